"""The vocabulary of the archive and the shapes of its requests and replies. No I/O."""
