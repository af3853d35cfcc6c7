"""Finding entities by their words, and keeping the index that does it."""
