"""What one file may cost to decode."""

PIXELS = 500_000_000
PAGES = 10_000
MEMORY_BYTES = 2 << 30
DISK_BYTES = 8 << 30
SECONDS = 30
PYRAMID_SECONDS = 120
