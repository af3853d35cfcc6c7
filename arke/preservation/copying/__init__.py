"""Adding copies, and keeping each one current."""
