"""Reading and writing the leaves of a plain file. Every call blocks."""

import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from arke import disk
from arke.ipld.unixfs import CHUNK_SIZE

# A deleted file, a bad sector, and a file system's own finding of a wrong checksum or structure.
_DAMAGE = {errno.ENOENT, errno.EIO, errno.EBADMSG, getattr(errno, "EUCLEAN", errno.EIO)}


def read(path: Path, start: int, size: int) -> bytes | None:
    """None if the disk has lost those bytes."""
    try:
        with open(path, "rb", 0) as file:
            return os.pread(file.fileno(), size, start)
    except OSError as error:
        if error.errno in _DAMAGE:
            return None
        raise


def chunks(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each chunk that can be read, with its offset."""
    for start in range(0, path.stat().st_size if path.exists() else 0, CHUNK_SIZE):
        if chunk := read(path, start, CHUNK_SIZE):
            yield start, chunk


def write(path: Path, pieces: Iterable[tuple[int, bytes]]) -> None:
    """Write each piece at its offset, durably, unless it is there. The file is made if need be."""
    is_new = not path.exists()
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        size = os.fstat(descriptor).st_size
        for start, data in pieces:
            if start >= size or read(path, start, len(data)) != data:
                done = 0
                while done < len(data):
                    done += os.pwrite(descriptor, data[done:], start + done)
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
    if is_new:
        disk.sync(path.parent)
