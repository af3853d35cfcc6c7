"""Staff-only fields and files: which they are, what is stored of them, and how they are merged."""
