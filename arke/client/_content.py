"""The bytes of a file, on their way to a server and back."""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from arke.client._http import Http
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Progress
from arke.model.errors import Conflict, NodeError

_PIECE = 1 << 20


@dataclass(frozen=True, slots=True)
class Content:
    source: Path | bytes
    cid: Cid
    size: int
    sha256: str

    @classmethod
    def of(cls, source: Path | bytes, progress: Progress = SILENT) -> "Content":
        size = unixfs.CHUNK_SIZE
        if isinstance(source, bytes) and len(source) <= size:  # its CID holds its SHA-256
            return cls(source, cid := Cid.of(source), len(source), bytes(cid)[-32:].hex())
        if isinstance(source, bytes):
            chunks = (source[at : at + size] for at in range(0, len(source), size))
            return cls._hashed(source, chunks)
        with source.open("rb") as file, progress.file(os.fstat(file.fileno()).st_size) as advance:
            return cls._hashed(source, _counted(iter(partial(file.read, size), b""), advance))

    @classmethod
    def _hashed(cls, source: Path | bytes, chunks: Iterable[bytes]) -> "Content":
        builder, digest, size = unixfs.Builder(), hashlib.sha256(), 0
        for chunk in chunks:
            builder.add(chunk)
            digest.update(chunk)
            size += len(chunk)
        return cls(source, builder.finish(), size, digest.hexdigest())

    def pieces(self) -> Iterator[bytes]:
        """Exactly `size` bytes. A file that has changed or gone will get another CID."""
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


def _counted(pieces: Iterable[bytes], advance: Callable[[int], object]) -> Iterator[bytes]:
    for piece in pieces:
        yield piece
        advance(len(piece))


def upload(
    http: Http, contents: Sequence[Content], is_hidden: bool, progress: Progress = SILENT
) -> list[str]:
    """Send files in one request, and return the CIDs that the server gave them."""
    if is_hidden and not http.can_restrict:  # it would pass over the query, and publish them
        raise Conflict(f"The server at {http.url} is too old to keep anything closed. Upgrade it.")
    boundary = secrets.token_hex(16)
    header = 'Content-Disposition: form-data; name="file"; filename="file"'
    opening = f"\r\n--{boundary}\r\n{header}\r\n\r\n".encode()
    closing = f"\r\n--{boundary}--\r\n".encode()

    def body() -> Iterator[bytes]:
        held = bytearray()
        for content in contents:
            held += opening
            for piece in content.pieces():
                held += piece
                if len(held) >= _PIECE:
                    yield bytes(held)
                    held.clear()
        yield bytes(held + closing)

    length = sum(len(opening) + content.size for content in contents) + len(closing)
    headers = {
        "Content-Type": f"multipart/form-data; boundary={boundary}",
        "Content-Length": str(length),
    }
    path = "/upload?access=hidden" if is_hidden else "/upload"
    with progress.file(length) as advance:
        stored = http.send("POST", path, lambda: _counted(body(), advance), headers)
    return [item["cid"] for item in stored]


def read(http: Http, cid: Cid) -> bytes:
    data = b"".join(http.stream(f"/cat/{cid}"))
    return data if Content.of(data).cid == cid else b"".join(_block_by_block(http, cid))


def download(http: Http, cid: Cid, path: Path) -> None:
    """The file appears under its name only once it is whole and matches its CID."""
    draft = path.with_name(f".arke-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            _fill(file, http.stream(f"/cat/{cid}"))
            if Content.of(draft).cid != cid:
                _fill(file, _block_by_block(http, cid))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _fill(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    file.seek(0)
    file.truncate()
    file.writelines(pieces)
    file.flush()


def _block_by_block(http: Http, cid: Cid) -> Iterator[bytes]:
    """How a file that another program chunked is checked."""
    data = b"".join(http.stream(f"/ipfs/{cid}?format=raw"))
    if not cid.matches(data):
        raise NodeError(f"The bytes that came for {cid} do not match it.")
    file = unixfs.decode(Block(cid, data))
    yield file.data
    for part in file.parts:
        yield from _block_by_block(http, part.cid)
