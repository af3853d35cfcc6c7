"""The search index: one SQLite database in the data folder, whichever the catalog is.

It is derived, and knows nothing of who may see what. `archive/search` fills it and guards it.
"""
