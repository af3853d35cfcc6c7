"""Staff-only fields and files: their lists, the guard of writes, and reading and editing them."""
