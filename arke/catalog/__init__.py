"""The SQL database that orders writes and answers reads. The node can always refill it."""
