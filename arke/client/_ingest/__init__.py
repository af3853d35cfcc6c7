"""Bringing folders, bags and tables in. A reader yields items, and `sync` stores what changed."""
