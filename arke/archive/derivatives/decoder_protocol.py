"""The messages between a server and its decoder: frames of a kind, a length and that many bytes.

The decoder opens no file of the archive. It asks for the bytes that it needs, so reading a header
costs one block, and no copy of a file is ever staged.
"""

import struct
from enum import IntEnum

HEADER = struct.Struct("!BI")
SPAN = struct.Struct("!QQ")


class FrameKind(IntEnum):
    READY = 1
    JOB = 2
    """A job as JSON. The descriptor of a file in the cache may come with it."""
    READ = 3
    """Asks for a SPAN of the stored file. The answer is BYTES."""
    BYTES = 4
    DONE = 5
    FAULT = 6


def frame(kind: FrameKind, data: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(data)) + data


class Undecodable(Exception):
    """A file is damaged, too large or of another format. The message is a clause about it."""
