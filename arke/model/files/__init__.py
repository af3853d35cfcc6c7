"""Rules about files: their names, their media types, and which are left by a system."""
