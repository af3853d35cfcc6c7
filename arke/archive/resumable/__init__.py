"""Uploads that arrive in several requests, and go on after a cut."""
