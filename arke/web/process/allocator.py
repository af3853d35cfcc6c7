"""Making glibc give back the memory that a large request has freed.

By default glibc keeps a heap for each thread. Once it has freed one large allocation, it puts later
ones on those heaps too, so each heap stays as large as the largest request that it ever served.
"""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


def configure() -> None:
    """Call it before any thread starts."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        # This is above the size of a file's block, since mapping each block would slow transfers.
        mallopt(_MMAP_THRESHOLD, 2 << 20)
        mallopt(_TRIM_THRESHOLD, 8 << 20)
