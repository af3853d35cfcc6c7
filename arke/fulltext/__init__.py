"""The search index: one SQLite database in the data folder, whichever the catalog is.

The text searches of SQLite and PostgreSQL differ in their words and ranking, and every write would
pay for one in the catalog. So the index is a file of its own, over words that Arke folds itself
(`model/search`). It can be rebuilt at any time, and knows nothing of who may see what:
`archive/search` fills it and filters its results.

A document is one entity in the index. The table `documents` has a row for each.
"""
