"""Reading a folder or a table as items."""
