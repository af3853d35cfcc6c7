"""File bytes in and out of the node. Every block that is read is checked against its CID here."""

from collections.abc import AsyncGenerator, Collection, Iterable, Mapping
from contextlib import aclosing
from itertools import groupby

from cachetools import LRUCache, TTLCache

from arke.catalog import entities
from arke.catalog.catalog import Catalog
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model import limits
from arke.model.description import (
    FILE_LIST,
    METADATA,
    Description,
    FileEntry,
    describe,
    read_file_list,
)
from arke.model.errors import Invalid, NodeError, NotFound
from arke.node.protocol import Node


class Damaged(NodeError):
    """A block that the archive needs is missing, or does not hash to its CID."""


class Files:
    def __init__(self, node: Node, catalog: Catalog) -> None:
        self._node, self._catalog = node, catalog
        self._pinned: TTLCache[Cid, bool] = TTLCache(100_000, ttl=3600)
        self._descriptions = LRUCache[Cid, Description](10_000)
        self._file_lists = LRUCache[Cid, dict[str, FileEntry]](
            100_000, lambda names: len(names) + 1
        )

    def note_uploaded(self, cids: Iterable[Cid]) -> None:
        """These files are whole and pinned."""
        self._pinned.update(dict.fromkeys(cids, True))

    async def unknown(self, cids: Collection[Cid]) -> set[Cid]:
        """Those of the files that were not uploaded here lately and that no manifest names."""
        others = {cid for cid in cids if cid not in self._pinned}
        return await self._catalog.read(entities.unnamed_files, others) if others else others

    async def missing(self, cids: Collection[Cid]) -> set[Cid]:
        """The files to upload. The node is not asked about small ones: sending is as quick."""
        unknown = await self.unknown(cids)
        return {cid for cid in unknown if cid.codec == RAW or await self.pin(cid)}

    async def hold(self, components: Mapping[str, Cid]) -> None:
        """Make sure that the node has each component whole and pinned."""
        unknown = await self.unknown(components.values())
        for label, cid in components.items():
            if cid in unknown and (fault := await self.pin(cid)):
                raise Invalid(f"Component {label!r}: {fault}", label=label, cid=cid)

    async def pin(self, cid: Cid) -> str | None:
        """Pin a file, or say why it cannot be a component."""
        try:
            await self.open(cid)
        except NotFound:
            return f"the node does not have {cid}. Upload the file first."
        except Invalid as error:
            return error.message
        if not await self._node.pin(cid):
            return f"the node has only part of {cid}. Upload the file first."
        self._pinned[cid] = True
        return None

    async def find(self, cid: Cid) -> Block | None:
        data = await self._node.get(cid)
        return None if data is None else _checked(cid, data)

    async def fetch(self, cid: Cid) -> Block:
        """A block that another links to, and that therefore must be there."""
        if block := await self.find(cid):
            return block
        raise Damaged(f"Block {cid} is missing from the node. Run `arke verify`.")

    async def open(self, cid: Cid) -> unixfs.File:
        block = await self.find(cid)
        if block is None:
            raise NotFound(f"The node does not have {cid}.")
        try:
            return unixfs.decode(block)
        except ValueError:
            raise Invalid(f"{cid} is not a file.") from None

    async def read(self, file: unixfs.File, start: int, end: int) -> AsyncGenerator[bytes, None]:
        """The bytes of a file from `start` up to `end`, a block at a time."""
        if piece := file.data[max(start, 0) : max(end, 0)]:
            yield piece
        at, wanted = len(file.data), []
        for part in file.parts:
            if at < end and at + part.size > start:
                wanted.append((at, part))
            at += part.size
        for raw, group in groupby(wanted, lambda placed: placed[1].cid.codec == RAW):
            run = list(group)
            if raw:
                leaves = self._node.read_leaves(file.cid, run[0][0], [part for _, part in run])
                async with aclosing(leaves):
                    for at, part in run:
                        leaf = _checked(part.cid, await anext(leaves))
                        yield leaf.data[max(start - at, 0) : end - at]
                continue
            for at, part in run:
                async with aclosing(
                    self.read(await self._part(part), start - at, end - at)
                ) as inner:
                    async for piece in inner:
                        yield piece

    async def _part(self, part: unixfs.Part) -> unixfs.File:
        try:
            return unixfs.decode(await self.fetch(part.cid))
        except ValueError:
            raise Damaged(f"Block {part.cid} is not a piece of a file.") from None

    async def peek(self, file: unixfs.File, length: int = 512) -> bytes:
        return b"".join([piece async for piece in self.read(file, 0, length)])

    async def read_small(self, cid: Cid, limit: int) -> bytes | None:
        """The whole of a component, or None if it is longer than `limit` bytes or is no file."""
        try:
            file = unixfs.decode(await self.fetch(cid))
        except ValueError:  # an older store may name a folder
            return None
        return await self.peek(file, limit) if file.size <= limit else None

    async def describe(self, components: Mapping[str, Cid]) -> Description:
        cid = components.get(METADATA)
        if cid is None:
            return Description()
        if (about := self._descriptions.get(cid)) is None:
            metadata = await self.read_small(cid, limits.METADATA_BYTES)
            about = self._descriptions[cid] = describe(metadata or b"")
        return about

    async def listed(self, components: Mapping[str, Cid]) -> dict[str, FileEntry]:
        """What `_files` says of each component."""
        cid = components.get(FILE_LIST)
        if cid is None:
            return {}
        if (entries := self._file_lists.get(cid)) is None:
            entries = read_file_list(await self.read_small(cid, limits.FILE_LIST_BYTES) or b"")
            if len(entries) < self._file_lists.maxsize:
                self._file_lists[cid] = entries
        return entries

    async def walk(self, root: Block) -> AsyncGenerator[Block, None]:
        """Every block that `root` reaches, depth first. Only file leaves are ever repeated."""
        try:
            waiting, seen = root.links()[::-1], set()
        except ValueError:
            raise Invalid(f"The links of {root.cid} cannot be read.") from None
        yield root
        while waiting:
            cid = waiting.pop()
            if cid not in seen:
                block = await self.fetch(cid)
                yield block
                if cid.codec != RAW:
                    seen.add(cid)
                    waiting.extend(reversed(block.links()))


def _checked(cid: Cid, data: bytes) -> Block:
    if not cid.matches(data):
        raise Damaged(f"The node's copy of block {cid} is damaged. Run `arke verify`.")
    return Block(cid, data)
