"""Reading from the store the blocks of files that a copy lacks, a few megabytes at a time."""

from collections.abc import AsyncIterator, Sequence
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

    async def of(self, files: Sequence[Cid]) -> AsyncIterator[list[Block]]:
        """Of a destroyed file, only the outline."""
        leaves = dict[Cid, list[Cid]]()
        for file in files:
            waiting, seen = [file], {file}
            while waiting:
                if (cid := waiting.pop()).codec == RAW:
                    leaves.setdefault(cid, []).append(file)
                elif block := await self.find(cid):
                    yield [] if cid.is_inline else [block]
                    below = [link for link in dict.fromkeys(block.links()) if link not in seen]
                    waiting += reversed(below)
                    seen.update(link for link in below if link.codec != RAW)
                else:
                    self.incomplete.add(file)
                if len(leaves) >= _CIDS_AT_ONCE:
                    async for blocks in self._leaves(leaves):
                        yield blocks
                    leaves = {}
        async for blocks in self._leaves(leaves):
            yield blocks

    async def find(self, cid: Cid) -> Block | None:
        """A damaged block is mended on the way, if any place has it."""
        with suppress(Damaged):
            return await self.archive.files.fetch(cid)
        return None

    async def _leaves(self, files_of: dict[Cid, list[Cid]]) -> AsyncIterator[list[Block]]:
        wanted = await self.copy.missing([cid for cid in files_of if not cid.is_inline])
        while wanted := await self.archive.read(_still_needed, wanted, files_of):
            found, blocks = await self.archive.node.get_many(wanted, _BYTES_AT_ONCE), []
            for cid, data in zip(wanted, found, strict=False):
                if data is not None and cid.matches(data):
                    blocks.append(Block(cid, data))
                elif await self.archive.read(_still_needed, [cid], files_of):
                    if block := await self.find(cid):
                        blocks.append(block)
                    else:
                        self.incomplete.update(files_of[cid])
            wanted = wanted[len(found) :]
            yield blocks


def _still_needed(sql: Sql, leaves: list[Cid], files_of: dict[Cid, list[Cid]]) -> list[Cid]:
    """It is asked before each read, since a file may be destroyed while it is being copied."""
    gone = removal.destroyed(sql, {file for leaf in leaves for file in files_of[leaf]}).keys()
    return [leaf for leaf in leaves if not gone >= set(files_of[leaf])] if gone else leaves
