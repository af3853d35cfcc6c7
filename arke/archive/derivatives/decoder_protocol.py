"""What a server and its decoder say to each other: frames of a kind, a length and that many bytes.

The decoder opens no file of the archive. It asks for the bytes that it needs, so a header costs
one block and no copy of a file is ever staged.
"""

import struct
from enum import IntEnum

HEADER = struct.Struct("!BI")
SPAN = struct.Struct("!QQ")


class Say(IntEnum):
    READY = 1
    JOB = 2
    """JSON. The descriptor of a file in the cache may come with it."""
    READ = 3
    """A SPAN of the stored file, which BYTES answers."""
    BYTES = 4
    DONE = 5
    FAULT = 6


def frame(kind: Say, data: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(data)) + data


class Undecodable(Exception):
    """A file is damaged, too large or of another format. The text ends a sentence about it."""
