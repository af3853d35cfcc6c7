"""The answer to "is it safe?": its shape, and its words."""
