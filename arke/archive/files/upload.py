"""Taking in the files of one upload: all of them, or none."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.archive.files.intake import record_and_store
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model import bare_titles
from arke.model.access import Viewer
from arke.model.description import json_object
from arke.model.errors import Destroyed
from arke.model.staff_component import looks_like_staff_component
from arke.node.protocol import Node
from arke.node.staging import Staging, run_disk_work

_CHUNKS_AT_ONCE = 4


class Upload:
    def __init__(self, node: Node, staged: Staging) -> None:
        self._node, self._staged = node, staged
        self.has_staff_component = False

    async def add(self, pieces: AsyncIterator[bytes]) -> tuple[Cid, int]:
        staged, chunks = self._staged, _chunks(pieces)
        first, second = await anext(chunks, b""), await anext(chunks, None)
        self.has_staff_component |= looks_like_staff_component(first)
        if second is None:
            staged.add_small(file := Block.raw(first))
            if staged.must_spill:
                await run_disk_work(staged.spill)
            return file.cid, len(first)
        if not staged.large:  # so that nobody sends gigabytes only to hear that it is down
            await self._node.ping()
        waiting = [first, second]
        async for chunk in chunks:
            waiting.append(chunk)
            if len(waiting) == _CHUNKS_AT_ONCE:
                await run_disk_work(lambda: staged.extend_large(waiting))
                waiting.clear()
        await run_disk_work(lambda: staged.extend_large(waiting))
        large = await run_disk_work(staged.end_large)
        return large.root.cid, large.size

    def add_hashed(self, path: Path, leaves: Sequence[Cid]) -> Cid:
        """Add a file in the data folder, given the CIDs of its chunks. This blocks."""
        with path.open("rb") as file:
            first = file.read(CHUNK_SIZE)
        self.has_staff_component |= looks_like_staff_component(first)
        if len(leaves) > 1:
            return self._staged.link_large(path, leaves).root.cid
        self._staged.add_small(small := Block.raw(first))
        return small.cid


@asynccontextmanager
async def uploading(
    archive: Archive, viewer: Viewer, hidden: bool, meant_for: str = ""
) -> AsyncIterator[Upload]:
    """The node gets the files when the block ends without an error. No CID is good before.

    An upload that holds a `_staff` is hidden, whatever its sender asked.
    """
    node = archive.node
    staged = node.stage()
    try:
        yield (upload := Upload(node, staged))
        if upload.has_staff_component:
            await node_privacy.require_private(archive)
        rows = [
            (file.root.cid, cid)
            for file in staged.large
            for cid in (*file.leaves, *(block.cid for block in file.interior))
        ]
        await record_and_store(
            archive,
            viewer,
            lambda: node.new_roots(staged),
            rows,
            lambda: node.take(staged),
            hidden or upload.has_staff_component,
            meant_for,
        )
    finally:
        if not staged.is_in_memory:
            await run_disk_work(staged.close)


async def store(archive: Archive, viewer: Viewer, data: bytes, meant_for: str) -> Cid:
    """Upload one file that is in memory, for a version that is about to name it.

    A bare title that was destroyed in some entity is stored in another spelling.
    """
    spellings = bare_titles.spellings(data)
    while True:
        try:
            async with uploading(archive, viewer, True, meant_for) as upload:
                cid, _ = await upload.add(_as_one_piece(next(spellings)))
            return cid
        except Destroyed:
            if len(data) > bare_titles.MOST_BYTES or not bare_titles.is_bare_title(
                json_object(data)
            ):
                raise


async def _as_one_piece(data: bytes) -> AsyncIterator[bytes]:
    yield data


async def _chunks(pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    held: list[memoryview] = []
    missing = CHUNK_SIZE
    async for piece in pieces:
        rest = memoryview(piece)
        while len(rest) >= missing:
            yield b"".join([*held, rest[:missing]])
            held, rest, missing = [], rest[missing:], CHUNK_SIZE
        held.append(rest)
        missing -= len(rest)
    if missing < CHUNK_SIZE:
        yield b"".join(held)
