"""What can be ingested. `protocol` says what a source does, and `registry` lists the kinds."""
