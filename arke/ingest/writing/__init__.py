"""Uploading the files of a plan, and writing its entities in batches."""
