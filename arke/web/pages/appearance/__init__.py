"""The archive's own face: its colour, its theme, and what it says of itself."""
