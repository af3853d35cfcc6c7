"""Making glibc give back the memory that a large request has freed.

By itself it keeps a heap for each thread, and after one large block puts all later ones on those
heaps, so that every thread stays as large as the largest thing that it ever handled.
"""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


def configure() -> None:
    """Call it before any thread starts."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        # Above the size of a block: fresh pages for each would slow uploads and downloads.
        mallopt(_MMAP_THRESHOLD, 2 << 20)
        mallopt(_TRIM_THRESHOLD, 8 << 20)
