"""Keeping the catalog and the node's log in step, and serving the log to others."""
