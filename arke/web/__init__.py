"""HTTP: a handler parses, calls `arke.archive`, and renders."""
