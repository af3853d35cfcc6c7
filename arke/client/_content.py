"""Uploading files, and downloading them with a check of their CIDs."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from arke.client._http import Http
from arke.hashed_file import HashedFile, counted
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Progress
from arke.model.errors import Conflict, NodeError

_PIECE = 1 << 20


def upload(
    http: Http, contents: Sequence[HashedFile], is_hidden: bool, progress: Progress = SILENT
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
        stored = http.send("POST", path, lambda: counted(body(), advance), headers)
    return [item["cid"] for item in stored]


def read(http: Http, cid: Cid) -> bytes:
    data = b"".join(http.stream(f"/cat/{cid}"))
    return data if HashedFile.of(data).cid == cid else b"".join(_block_by_block(http, cid))


def download(http: Http, cid: Cid, path: Path) -> None:
    """The file appears under its name only once it is whole and matches its CID."""
    draft = path.with_name(f".arke-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            _fill(file, http.stream(f"/cat/{cid}"))
            if HashedFile.of(draft).cid != cid:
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
    """Fetch and check each block, for a file that another program has chunked differently."""
    data = b"".join(http.stream(f"/ipfs/{cid}?format=raw"))
    if not cid.matches(data):
        raise NodeError(f"The bytes that came for {cid} do not match it.")
    file = unixfs.decode(Block(cid, data))
    yield file.data
    for part in file.parts:
        yield from _block_by_block(http, part.cid)
