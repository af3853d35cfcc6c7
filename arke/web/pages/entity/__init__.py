"""What a reader sees of one entity."""
