"""Workbooks of each kind, read as the text that their cells display."""
