"""What one file may cost to decode."""

PIXELS = 500_000_000
JPEG_2000_PIXELS = 150_000_000
"""The tiles of a larger one are made from a lower resolution."""
PAGES = 10_000
TEXT_CHARACTERS, OCR_BYTES = 4 << 20, 32 << 20
MEMORY_BYTES = 2 << 30
"""The most that a decoder process may take, whatever the file."""
MEMORY_FOR_ANY_FILE, MEMORY_PER_FILE_BYTE = 192 << 20, 4096
"""A job may take the first, plus the second for each byte of its file.

Deflate, and a progressive JPEG with Huffman codes, expand about 1,000 times at most. The rest is
room for scans of fewer than eight bits a pixel, which take a byte or more a pixel once decoded.
"""
DISK_BYTES = 8 << 30
SECONDS, PYRAMID_SECONDS = 30, 120
"""Processor time, so that a file is not blamed for a busy machine or a slow node."""
PATIENCE = 4
"""A job's limit in wall-clock time is this many times its limit in processor time."""
