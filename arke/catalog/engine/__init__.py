"""The two databases behind one protocol, and how rows reach them in bulk."""
