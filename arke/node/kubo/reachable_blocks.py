"""What a set of roots reaches, found in one walk that loads no leaf and waits for no block.

Kubo's own walks will not do. They compare CIDs, although it stores a block by its hash alone, so
they would let an upload of a manifest's bytes take the manifest with it. And online they hang over
a missing block.
"""

import asyncio
from collections.abc import Collection, Iterable
from typing import NamedTuple

from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.node.kubo.blocks import Blocks

_AT_ONCE, _BYTES_AT_ONCE = 100, 16 << 20
_SECOND_LOOK = 1  # seconds: an upload sends its interior right after its pin


class Tree(NamedTuple):
    """What is true of a block and all below it."""

    size: int
    """Its blocks, some perhaps twice, counted up to a ceiling."""
    has_leaf: bool
    """Whether one of the sought blocks is a leaf of it."""
    is_broken: bool
    """Whether a block other than a leaf is missing."""

    def plus(self, other: "Tree") -> "Tree":
        return Tree(
            min(self.size + other.size, 1 << 30),
            self.has_leaf or other.has_leaf,
            self.is_broken or other.is_broken,
        )


def as_raw(cid: Cid) -> Cid:
    """The one name of all the CIDs that Kubo stores as the same block."""
    return Cid.from_bytes(bytes([1, RAW]) + cid.multihash)


class Reach:
    def __init__(self, blocks: Blocks, sought: Collection[Cid]) -> None:
        """Give `sought` as raw CIDs."""
        self._blocks, self._sought = blocks, sought
        self.leaves: set[Cid] = set()
        """The sought blocks that were reached as raw ones."""
        self.nodes: set[Cid] = set()
        """Those that were reached under another codec."""
        self._trees: dict[Cid, Tree] = {}
        self._below: dict[Cid, list[Cid]] = {}

    async def walk(self, roots: Iterable[Cid]) -> None:
        if missing := await self._descend(self._unseen(self._sort(roots)[1])):
            await asyncio.sleep(_SECOND_LOOK)
            await self._descend(missing)

    def trees(self, pins: Iterable[str]) -> dict[str, Tree]:
        """For roots that have been walked."""
        return {pin: self._tree(Cid.parse(pin)) for pin in pins}

    def _tree(self, root: Cid) -> Tree:
        if root.codec == RAW:
            return Tree(1, root in self._sought, False)
        waiting = [root]
        while waiting:
            below = self._below.get(cid := waiting[-1], [])
            if open_ones := [child for child in below if child in self._below]:
                waiting += open_ones
                continue
            for child in self._below.pop(waiting.pop(), []):
                self._trees[cid] = self._trees[cid].plus(self._trees[child])
        return self._trees[root]

    async def _descend(self, waiting: list[Cid]) -> list[Cid]:
        missing = []
        while waiting:
            some, waiting[-_AT_ONCE:] = waiting[-_AT_ONCE:], []
            names = list(map(as_raw, some))  # raw blocks come many to a call
            self.nodes.update(name for name in names if name in self._sought)
            found = await self._blocks.get_many(names, _BYTES_AT_ONCE)
            waiting += some[len(found) :]
            for cid, data in zip(some, found, strict=False):
                if data is None:
                    missing.append(cid)
                    continue
                self._trees[cid], below = self._sort(Block(cid, data).links())
                if below:
                    self._below[cid] = below
                    waiting += self._unseen(below)
        return missing

    def _sort(self, links: Iterable[Cid]) -> tuple[Tree, list[Cid]]:
        """A block with just its leaves, and its other links."""
        distinct = set(links)
        below = [link for link in distinct if link.codec != RAW]
        self.leaves.update(found := [link for link in distinct if link in self._sought])
        return Tree(1 + len(distinct) - len(below), bool(found), False), below

    def _unseen(self, cids: list[Cid]) -> list[Cid]:
        new = [cid for cid in cids if cid not in self._trees]
        self._trees.update(dict.fromkeys(new, Tree(1, False, True)))
        return new
