"""Finding what a set of roots reaches, in one walk that loads no leaf and waits for no block.

Kubo's own walks cannot be used. They compare CIDs, although Kubo stores a block under its hash
alone, so removing an upload of a manifest's bytes would remove the manifest too. And on an online
node they hang at a missing block.
"""

import asyncio
from collections.abc import Collection, Iterable
from typing import NamedTuple

from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.node.kubo.blocks import Blocks

_AT_ONCE, _BYTES_AT_ONCE = 100, 16 << 20
_RETRY_DELAY = 1  # seconds: an upload sends its interior right after its pin


class SubtreeSummary(NamedTuple):
    """Facts about a block and everything below it."""

    size: int
    """The number of blocks, up to a ceiling. A shared block may be counted twice."""
    has_sought_leaf: bool
    """Whether one of the sought blocks is a leaf of it."""
    is_incomplete: bool
    """Whether a block other than a leaf is missing."""

    def plus(self, other: "SubtreeSummary") -> "SubtreeSummary":
        return SubtreeSummary(
            min(self.size + other.size, 1 << 30),
            self.has_sought_leaf or other.has_sought_leaf,
            self.is_incomplete or other.is_incomplete,
        )


def as_raw(cid: Cid) -> Cid:
    """Return the raw CID with the same hash. Kubo stores all CIDs of one hash as the same block."""
    return Cid.from_bytes(bytes([1, RAW]) + cid.multihash)


class ReachableBlocks:
    def __init__(self, blocks: Blocks, sought: Collection[Cid]) -> None:
        """Give `sought` as raw CIDs."""
        self._blocks, self._sought = blocks, sought
        self.leaves: set[Cid] = set()
        """The sought blocks that were reached as raw ones."""
        self.nodes: set[Cid] = set()
        """The sought blocks that were reached under another codec."""
        self._summaries: dict[Cid, SubtreeSummary] = {}
        self._children: dict[Cid, list[Cid]] = {}

    async def walk(self, roots: Iterable[Cid]) -> None:
        if missing := await self._descend(self._register_new(self._split_links(roots)[1])):
            await asyncio.sleep(_RETRY_DELAY)
            await self._descend(missing)

    def summaries(self, pins: Iterable[str]) -> dict[str, SubtreeSummary]:
        """Summarize each pin's subtree. `walk` must have covered the pins."""
        return {pin: self._summary(Cid.parse(pin)) for pin in pins}

    def _summary(self, root: Cid) -> SubtreeSummary:
        if root.codec == RAW:
            return SubtreeSummary(1, root in self._sought, False)
        waiting = [root]
        while waiting:
            below = self._children.get(cid := waiting[-1], [])
            if unfinished := [child for child in below if child in self._children]:
                waiting += unfinished
                continue
            for child in self._children.pop(waiting.pop(), []):
                self._summaries[cid] = self._summaries[cid].plus(self._summaries[child])
        return self._summaries[root]

    async def _descend(self, waiting: list[Cid]) -> list[Cid]:
        missing = []
        while waiting:
            some, waiting[-_AT_ONCE:] = waiting[-_AT_ONCE:], []
            names = list(map(as_raw, some))  # raw blocks can be fetched many to a call
            self.nodes.update(name for name in names if name in self._sought)
            found = await self._blocks.get_many(names, _BYTES_AT_ONCE)
            waiting += some[len(found) :]
            for cid, data in zip(some, found, strict=False):
                if data is None:
                    missing.append(cid)
                    continue
                self._summaries[cid], below = self._split_links(Block(cid, data).links())
                if below:
                    self._children[cid] = below
                    waiting += self._register_new(below)
        return missing

    def _split_links(self, links: Iterable[Cid]) -> tuple[SubtreeSummary, list[Cid]]:
        """Return the summary of a block and its leaves, and its links to blocks that are not
        leaves.
        """
        distinct = set(links)
        below = [link for link in distinct if link.codec != RAW]
        self.leaves.update(found := [link for link in distinct if link in self._sought])
        return SubtreeSummary(1 + len(distinct) - len(below), bool(found), False), below

    def _register_new(self, cids: list[Cid]) -> list[Cid]:
        new = [cid for cid in cids if cid not in self._summaries]
        self._summaries.update(dict.fromkeys(new, SubtreeSummary(1, False, True)))
        return new
