"""Reading from the store the blocks of files that a copy lacks, a few megabytes at a time."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.catalog import log
from arke.catalog.engine.database import Sql
from arke.catalog.files import removal, uses
from arke.copies.copy import Copy
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model.manifest import Manifest

_BYTES_AT_ONCE, _CIDS_AT_ONCE = 4 << 20, 1000

_FilesOf = dict[Cid, set[Cid]]
"""For each leaf, the files that it was found in."""


def named_from(sql: Sql, first: int, last: int) -> tuple[list[Cid], int]:
    """The files that some changes from `first` on were the first to name, and the last of those."""
    manifests, end = log.manifests_from(sql, first, last)
    files = dict[Cid, None]()
    for block in manifests:
        manifest = Manifest.decode(block)
        linked = (*manifest.components.values(), *block.links())
        files.update((cid, None) for cid in linked if cid != manifest.prev)
    new = uses.unnamed(sql, files, first - 1)
    return [file for file in files if file in new], end


@dataclass
class FileBlocks:
    archive: Archive
    copy: Copy
    incomplete: set[Cid] = field(default_factory=set)
    """The files of which the store could not give every block."""

    async def of(self, files: Sequence[Cid]) -> AsyncGenerator[list[Block], None]:
        """Of a destroyed file, only the outline. It reads on while the caller writes."""
        async for outline, files_of in self._walk(files):
            yield outline
            wanted = await self.copy.missing([cid for cid in files_of if not cid.is_inline])
            reading = asyncio.create_task(self._read_some(wanted, files_of))
            try:
                while wanted:
                    blocks, wanted = await reading
                    reading = asyncio.create_task(self._read_some(wanted, files_of))
                    yield blocks
            finally:
                reading.cancel()
                await asyncio.gather(reading, return_exceptions=True)

    async def _walk(self, files: Sequence[Cid]) -> AsyncIterator[tuple[list[Block], _FilesOf]]:
        """The blocks above the leaves, and the leaves, some at a time."""
        outline, leaves, size = list[Block](), _FilesOf(), 0
        for file in files:
            waiting, seen = [file], {file}
            while waiting:
                if (cid := waiting.pop()).codec == RAW:
                    leaves.setdefault(cid, set()).add(file)
                elif block := await self._find(cid):
                    outline += [] if cid.is_inline else [block]
                    size += len(block.data)
                    below = [link for link in dict.fromkeys(block.links()) if link not in seen]
                    waiting += reversed(below)
                    seen.update(link for link in below if link.codec != RAW)
                elif not await self.archive.read(removal.destroyed, [file]):
                    self.incomplete.add(file)
                if len(leaves) >= _CIDS_AT_ONCE or size >= _BYTES_AT_ONCE:
                    yield outline, leaves
                    outline, leaves, size = [], {}, 0
        yield outline, leaves

    async def _find(self, cid: Cid) -> Block | None:
        """A damaged block is mended on the way, if any place has it."""
        with suppress(Damaged):
            return await self.archive.files.fetch(cid)
        return None

    async def _read_some(
        self, cids: list[Cid], files_of: _FilesOf
    ) -> tuple[list[Block], list[Cid]]:
        """The first of these leaves, and the CIDs of the rest."""
        cids = await self.archive.read(_still_needed, cids, files_of)
        read = await self.archive.node.get_many(cids, _BYTES_AT_ONCE) if cids else []
        blocks = await asyncio.to_thread(_intact, cids, read)
        faulty = [cid for cid in cids[: len(read)] if cid not in blocks]
        for cid in await self.archive.read(_still_needed, faulty, files_of) if faulty else ():
            if block := await self._find(cid):
                blocks[cid] = block
            else:
                self.incomplete |= files_of[cid]
        return list(blocks.values()), cids[len(read) :]


def _intact(cids: list[Cid], read: list[bytes | None]) -> dict[Cid, Block]:
    pairs = zip(cids, read, strict=False)
    return {cid: Block(cid, data) for cid, data in pairs if data is not None and cid.matches(data)}


def _still_needed(sql: Sql, leaves: list[Cid], files_of: _FilesOf) -> list[Cid]:
    """It is asked before each read, since a file may be destroyed while it is being copied."""
    gone = removal.destroyed(sql, {file for leaf in leaves for file in files_of[leaf]}).keys()
    return [leaf for leaf in leaves if not gone >= files_of[leaf]] if gone else leaves
