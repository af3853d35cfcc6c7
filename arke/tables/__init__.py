"""Tables and records as people save them. No I/O."""
