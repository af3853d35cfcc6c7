"""A local file, or bytes in memory, with the CID and the SHA-256 that the archive will give it."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from arke.ipld import unixfs
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Progress

_PIECE = 1 << 20


@dataclass(frozen=True, slots=True)
class HashedFile:
    source: Path | bytes
    cid: Cid
    size: int
    sha256: str

    @classmethod
    def of(cls, source: Path | bytes, progress: Progress = SILENT) -> "HashedFile":
        size = unixfs.CHUNK_SIZE
        if isinstance(source, bytes) and len(source) <= size:  # its CID holds its SHA-256
            return cls(source, cid := Cid.of(source), len(source), bytes(cid)[-32:].hex())
        if isinstance(source, bytes):
            chunks = (source[at : at + size] for at in range(0, len(source), size))
            return cls._hashed(source, chunks)
        with source.open("rb") as file, progress.file(source.stat().st_size) as advance:
            return cls._hashed(source, counted(iter(partial(file.read, size), b""), advance))

    @classmethod
    def _hashed(cls, source: Path | bytes, chunks: Iterable[bytes]) -> "HashedFile":
        builder, digest, size = unixfs.Builder(), hashlib.sha256(), 0
        for chunk in chunks:
            builder.add(chunk)
            digest.update(chunk)
            size += len(chunk)
        return cls(source, builder.finish(), size, digest.hexdigest())

    def pieces(self) -> Iterator[bytes]:
        """Exactly `size` bytes. If the file has shrunk or gone, zeros fill the rest.

        Their hash then shows the change.
        """
        if isinstance(self.source, bytes):
            yield self.source
            return
        left = self.size
        with suppress(OSError), self.source.open("rb", 0) as file:
            while left and (piece := file.read(min(left, _PIECE))):
                left -= len(piece)
                yield piece
        for _ in range(0, left, _PIECE):
            yield bytes(min(left, _PIECE))
            left -= _PIECE


def counted(pieces: Iterable[bytes], advance: Callable[[int], object]) -> Iterator[bytes]:
    for piece in pieces:
        yield piece
        advance(len(piece))
