"""Full-text search: running a query, and keeping the search index up to date."""
