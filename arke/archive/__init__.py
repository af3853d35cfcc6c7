"""The rules of a running archive, one subject a folder."""
