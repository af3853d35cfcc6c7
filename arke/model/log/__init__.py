"""The log as it is stored: changes, commits, tips and proofs."""
