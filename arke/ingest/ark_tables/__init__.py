"""ARKs and their targets, in and out as tables."""
