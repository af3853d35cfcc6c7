"""Work on a whole store: verifying, backing up, restoring, rebuilding, adopting, mirroring."""
