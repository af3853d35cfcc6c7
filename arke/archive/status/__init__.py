"""Whether the archive is safe: one list of troubles, and the ways in which people learn of it."""
