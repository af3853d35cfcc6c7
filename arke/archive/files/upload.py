"""Taking in the files of one upload."""

from collections.abc import AsyncIterator

from arke.archive.archive import Archive
from arke.archive.files.store import Files
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.protocol import Node

_SMALL_FILES, _SMALL_BYTES = 1000, 8 << 20


class Upload:
    """Small files wait and reach the node together. No CID is good until `finish` returns."""

    def __init__(self, node: Node, files: Files) -> None:
        self._node, self._files = node, files
        self._small: list[Block] = []
        self._small_bytes = 0

    async def add(self, pieces: AsyncIterator[bytes]) -> tuple[Cid, int]:
        chunks = _chunks(pieces)
        first, second = await anext(chunks, b""), await anext(chunks, None)
        if second is None:
            return await self._add_small(Block.raw(first)), len(first)
        size = len(first) + len(second)

        async def whole() -> AsyncIterator[bytes]:
            nonlocal size
            yield first
            yield second
            async for chunk in chunks:
                size += len(chunk)
                yield chunk

        self._files.note_uploaded([cid := await self._node.add_file(whole())])
        return cid, size

    async def _add_small(self, file: Block) -> Cid:
        self._small.append(file)
        self._small_bytes += len(file.data)
        if len(self._small) == _SMALL_FILES or self._small_bytes > _SMALL_BYTES:
            await self.finish()
        return file.cid

    async def finish(self) -> None:
        if self._small:
            await self._node.add_small_files(self._small)
            self._files.note_uploaded(file.cid for file in self._small)
        self._small, self._small_bytes = [], 0


def begin(archive: Archive) -> Upload:
    return Upload(archive.node, archive.files)


async def store(archive: Archive, data: bytes) -> Cid:
    """Upload one file that is in memory."""

    async def whole() -> AsyncIterator[bytes]:
        yield data

    upload = begin(archive)
    cid, _ = await upload.add(whole())
    await upload.finish()
    return cid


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
