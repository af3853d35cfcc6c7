"""The three-way merge of the source, what the last run stored, and what curators have changed."""
