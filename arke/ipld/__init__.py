"""Content addressing: CIDs, blocks, UnixFS files and CAR streams. No I/O."""
