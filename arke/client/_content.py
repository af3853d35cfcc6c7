"""Uploading files, and downloading them with a check of their CIDs."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from arke.client import _resumable
from arke.client._http import Http
from arke.hash_cache import LARGE_BYTES, HashCache, user_folder
from arke.hashed_file import HashedFile
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Advance, Progress, positions
from arke.model.errors import Conflict, NodeError

_PIECE = 1 << 20


class _Changed(Exception):
    """The bytes that were read for an upload are not the ones that were hashed."""

    def __init__(self, content: HashedFile) -> None:
        self.content = content


class Reported(Progress):
    """Tells a function how many of a file's bytes are sent, and how many there are."""

    def __init__(self, tell: Callable[[int, int], object]) -> None:
        self._tell = tell

    @contextmanager
    def file(self, size: int) -> Iterator[Advance]:
        done = 0

        def advance(more: int) -> None:
            nonlocal done
            self._tell(done := done + more, size)

        yield advance


def upload_one(http: Http, source: Path | bytes, is_hidden: bool, progress: Progress) -> str:
    hashes = HashCache(user_folder())
    for _ in range(2):  # the first try may rest on a remembered hash that is wrong
        content = hashes.guess(source)
        is_guess = hashes.is_guess(content)
        cids = upload(http, [content], is_hidden, progress)
        if hashes.is_current(content) and cids == [content.cid]:
            return content.cid
        if not is_guess:
            break
    raise Conflict("The file changed while it was being sent. Send it again.")


def upload(
    http: Http, contents: Sequence[HashedFile], is_hidden: bool, progress: Progress = SILENT
) -> list[str]:
    """Send files, and return their CIDs. One that no longer matches its hash is not stored: "".

    Each large one goes by itself, in an upload that resumes. The others share a request.
    """
    if is_hidden and not http.can_restrict:  # it would pass over the query, and publish them
        raise Conflict(f"The server at {http.url} is too old to keep anything closed. Upgrade it.")
    cids = dict[int, str]()
    for at, content in enumerate(contents):
        if content.size >= LARGE_BYTES and http.resumes_uploads:
            with suppress(_resumable.Unavailable):
                cids[at] = _resumable.upload(http, content, is_hidden, progress) or ""
    while rest := {at: content for at, content in enumerate(contents) if at not in cids}:
        try:
            cids.update(zip(rest, _post(http, [*rest.values()], is_hidden, progress), strict=True))
        except _Changed as changed:  # the request was broken off, so the server kept none of it
            cids.update((at, "") for at in rest if rest[at] is changed.content)
    return [cids[at] for at in range(len(contents))]


def _post(
    http: Http, contents: Sequence[HashedFile], is_hidden: bool, progress: Progress
) -> list[str]:
    boundary = secrets.token_hex(16)
    header = 'Content-Disposition: form-data; name="file"; filename="file"'
    opening = f"\r\n--{boundary}\r\n{header}\r\n\r\n".encode()
    closing = f"\r\n--{boundary}--\r\n".encode()

    def body(show: Callable[[int], None]) -> Iterator[bytes]:
        held, read = bytearray(), 0
        for content in contents:
            held += opening
            for piece in _checked_pieces(content):
                held += piece
                read += len(piece)
                if len(held) >= _PIECE:
                    yield bytes(held)
                    held.clear()
                    show(read)
        yield bytes(held + closing)
        show(read)

    size = sum(content.size for content in contents)
    length = size + len(opening) * len(contents) + len(closing)
    headers = {
        "Content-Type": f"multipart/form-data; boundary={boundary}",
        "Content-Length": str(length),
    }
    path = "/upload?access=hidden" if is_hidden else "/upload"
    with progress.file(size) as advance:
        show = positions(advance)
        stored = http.send("POST", path, lambda: body(show), headers)
    return [item["cid"] for item in stored]


def _checked_pieces(content: HashedFile) -> Iterator[bytes]:
    if isinstance(content.source, bytes):
        yield content.source
        return
    digest = hashlib.sha256()
    for piece in content.pieces():
        digest.update(piece)
        yield piece
    if digest.hexdigest() != content.sha256:
        raise _Changed(content)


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
