"""People: their accounts, their passwords, and signing in."""
