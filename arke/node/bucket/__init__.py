"""A prefix in an S3 bucket as the node."""
