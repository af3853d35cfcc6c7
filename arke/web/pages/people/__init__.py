"""The pages on which people look after their accounts, and administrators after people."""
