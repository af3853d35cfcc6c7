"""What one file may cost to decode."""

PIXELS = 500_000_000
PAGES = 10_000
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
