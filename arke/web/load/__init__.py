"""Bounds on the requests, replies and memory that a server holds at once."""
