"""Storing a file that did not come as an upload, so that the node can keep it whole."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.node.protocol import Node
from arke.node.staging import in_slices

_LEAVES_AT_ONCE = 32
# A small tree can describe a huge file. These limits keep it from filling the disk.
_LARGEST_FILE, _FREE_REPEATS = 1 << 40, 256
_LEAST_WEIGHT = 1024
"""What even the smallest interior block counts for. This bounds how many are held back."""


class FileWriter:
    """Works out where in the file each leaf lies. It is safe to repeat, and to cut off."""

    def __init__(self, node: Node, file: Cid) -> None:
        self._node, self._file = node, file
        self._awaited: dict[Cid, list[int]] = {} if file.codec == RAW else {file: [0]}
        """The blocks that have yet to come, each with its offsets in the file."""
        self._root: list[Block] = []
        self._tree, self._tree_weight = list[Block](), 0
        """The blocks that are held back, to be stored beside the root."""
        self._placed = set[Cid]()
        self._repeats_left = _FREE_REPEATS

    async def put(self, blocks: Sequence[Block]) -> None:
        """Store checked blocks of the file. Each must come after a block that links to it."""
        leaves, others = list[tuple[int, Block]](), list[Block]()
        for block in blocks:
            starts = self._awaited.pop(block.cid, [])
            if starts and block.cid.codec == RAW:
                leaves += [(start, block) for start in self._affordable(block.cid, starts)]
            else:
                (self._root if block.cid == self._file else others).append(block)
                if starts:
                    self._await_parts(block, starts[0])
        self._tree += others
        self._tree_weight += sum(max(len(block.data), _LEAST_WEIGHT) for block in others)
        if self._tree_weight > self._node.tree_bytes:
            await self.flush()
        if leaves:
            await self._node.put_leaves(self._file, leaves)

    async def flush(self) -> None:
        """Store what is held back. The root is among that only once the file is finished."""
        if self._tree:
            await self._node.put(self._tree)
        self._tree, self._tree_weight = [], 0

    async def finish(self) -> None:
        """Copy in the leaves that were left out, if the node has them, and store the root."""
        left = [cid for cid in self._awaited if cid.codec == RAW] if self._placed else []
        for some in in_slices(left, _LEAVES_AT_ONCE):
            found = [(cid, await self._node.get(cid)) for cid in some]
            await self.put([Block(cid, data) for cid, data in found if data and cid.matches(data)])
        self._tree[:0] = self._root[:1]
        await self.flush()

    def _await_parts(self, block: Block, start: int) -> None:
        with suppress(ValueError):
            file = unixfs.decode(block)
            if block.cid != self._file or file.is_usual:
                for offset, part in file.placed():
                    if start + offset < _LARGEST_FILE:
                        self._awaited.setdefault(part.cid, []).append(start + offset)

    def _affordable(self, leaf: Cid, starts: list[int]) -> list[int]:
        """Each new leaf pays for itself and one repeat. A repeat that is left out is a hole."""
        self._repeats_left += 0 if leaf in self._placed else 2
        self._placed.add(leaf)
        starts = starts[: self._repeats_left]
        self._repeats_left -= len(starts)
        return starts


async def store_file(
    node: Node, file: Cid, fetch: Callable[[list[Cid]], Awaitable[Sequence[Block]]]
) -> None:
    """Store all of a file's blocks that `fetch` has. It is asked for a few at a time."""
    writer, waiting, seen = FileWriter(node, file), [file], {file}
    while waiting:
        some, waiting[:_LEAVES_AT_ONCE] = waiting[:_LEAVES_AT_ONCE], []
        await writer.put(blocks := await fetch(some))
        links = dict.fromkeys(link for b in blocks for link in b.links() if link not in seen)
        seen.update(links)
        waiting[:0] = links
    await writer.finish()
