"""Keeping the catalog and the log on the node in step, and showing that log to others."""
