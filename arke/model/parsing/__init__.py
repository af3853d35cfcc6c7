"""Reading text and JSON that come from outside."""
