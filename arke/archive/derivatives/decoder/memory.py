"""How much memory a decoder may take for one file.

Some pictures must be decoded whole: progressive JPEG, interlaced PNG, GIF, WebP, large tiles of a
TIFF, and images inside a PDF. A few bytes of any of them can claim gigabytes. So a job's memory is
limited by the size of its file, and no format needs a check of its own. Only Linux enforces this.
"""

import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from arke.archive.derivatives import limits


@contextmanager
def limited_for_file(size: int) -> Iterator[None]:
    before = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(OSError):
        data_pages = int(Path("/proc/self/statm").read_text().split()[5])
        allowance = limits.MEMORY_FOR_ANY_FILE + limits.MEMORY_PER_FILE_BYTE * size
        _set_limit(data_pages * resource.getpagesize() + allowance)
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def allow_more(size: int) -> None:
    """Raise the running job's limit, for a buffer whose size Arke chose and the file did not."""
    soft, _ = resource.getrlimit(resource.RLIMIT_DATA)
    if soft != resource.RLIM_INFINITY:
        _set_limit(soft + size)


def _set_limit(size: int) -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_DATA)
    soft = size if hard == resource.RLIM_INFINITY else min(size, hard)
    resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
