"""The rules of searching: what a word is, what a query asks, and which years a date means."""
