"""What one file may cost to decode."""

PIXELS = 500_000_000
PAGES = 10_000
MEMORY_BYTES = 2 << 30
DISK_BYTES = 8 << 30
SECONDS, PYRAMID_SECONDS = 30, 120
"""Of processor time, so that a busy machine or a slow node is not taken for a file's fault."""
PATIENCE = 4
"""By the clock a job may take so many times as long."""
