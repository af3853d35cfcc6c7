"""Bringing folders, bags and tables into an archive, and keeping it in step with them.

`operations` has the entry points, and `run` the steps of one ingest. A module of `sources` reads
items. `planning` works out which of them change, and their access. `merging` combines each with
what curators have changed since the last run, and `writing` sends the result to the
`target_archive`.
"""
