"""The rules of searching: what a word is, and what a query asks."""
