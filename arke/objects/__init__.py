"""Named objects in a folder or under an S3 prefix, behind one protocol."""
