"""A hierarchy as one document, read a little at a time."""
