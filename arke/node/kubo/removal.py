"""Deleting blocks from Kubo.

`block/rm` ignores MFS, and refuses a block that a pin reaches. It also walks every pin again for
each block, and on an online node that never ends if a pin lacks a block. So Arke works out what may
be deleted, and temporarily drops the pins that would refuse, hang or take long.
"""

import asyncio
import logging
from collections.abc import Sequence

from arke.ipld.cid import RAW, Cid
from arke.model.errors import NodeError
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.mfs import Mfs
from arke.node.kubo.pins import Pins
from arke.node.kubo.reachable_blocks import ReachableBlocks, SubtreeSummary, as_raw
from arke.node.kubo.rpc import KuboRefused
from arke.node.kubo.temporary_unpin import TemporaryUnpin
from arke.node.kubo.uploader import is_temporary_root

logger = logging.getLogger(__name__)

# Costs, as the number of blocks that Kubo walks in the same time: of starting on one pin, and of
# dropping and restoring one.
_COST_PER_PIN, _COST_PER_UNPIN = 3, 800
_FIRST_DEADLINE = 1.0  # seconds


class BlockRemover:
    def __init__(
        self, blocks: Blocks, pins: Pins, mfs: Mfs, temporary_unpin: TemporaryUnpin, timeout: float
    ) -> None:
        self._timeout = timeout
        self._blocks, self._pins, self._mfs, self._temporary_unpin = (
            blocks,
            pins,
            mfs,
            temporary_unpin,
        )

    async def remove(self, blocks: Sequence[Cid], pins: Sequence[Cid], force: bool) -> None:
        for pin in pins:
            await self._pins.remove(pin, wait_for_gc=True)
        if not (deletable := set(await self._blocks.present(list(set(map(as_raw, blocks)))))):
            return
        deletable -= await self._needed_by_mfs(deletable, force)
        recursive, direct = await self._pins.listed("recursive"), await self._pins.listed("direct")
        reach = ReachableBlocks(self._blocks, frozenset(deletable))
        await reach.walk(map(Cid.parse, recursive))
        deletable -= reach.nodes
        deletable -= {
            as_raw(cid) for cid in map(Cid.parse, direct) if not force or cid.codec != RAW
        }
        if not force:
            deletable -= reach.leaves
        if not deletable:
            return
        for leaf in deletable & {*recursive, *direct}:
            await self._pins.remove(leaf, wait_for_gc=True)
        trees = await asyncio.to_thread(reach.summaries, recursive.keys() - deletable)
        try:
            await self._temporary_unpin.unpin(
                [
                    pin
                    for pin, tree in trees.items()
                    if await self._must_unpin(pin, recursive[pin], tree, len(deletable), force)
                ],
                stop_gc=any(tree.is_incomplete for tree in trees.values()),
            )
            pinned = await self._delete(sorted(deletable))
        finally:
            await self._temporary_unpin.restore()
        if force and pinned:
            raise NodeError(f"Block {pinned[0]} was pinned while it was being removed. Try again.")

    async def _delete(self, cids: list[Cid]) -> list[Cid]:
        """Delete blocks, and return those that were kept because a new pin reached them.

        An upload's pin is incomplete for a moment. `block/rm` then fails, or waits while it holds a
        lock that the upload may need. So its deadline starts short, and doubles after each failure.
        """
        pinned, seconds = list[Cid](), _FIRST_DEADLINE
        while cids:
            try:
                removed = await self._blocks.remove(cids, seconds)
            except KuboRefused:
                if seconds > self._timeout:
                    raise
                await self._pins.wait_until_gc_ends()
                await asyncio.sleep(seconds / 10)
                seconds *= 2
                continue
            pinned += (cid for cid, is_gone in zip(cids, removed, strict=False) if not is_gone)
            del cids[: len(removed)]
        return pinned

    async def _must_unpin(
        self, pin: str, name: str, tree: SubtreeSummary, walks: int, force: bool
    ) -> bool:
        if tree.is_incomplete or (force and tree.has_sought_leaf):
            if not await self._blocks.store_again(pin, pinned=False):
                raise NodeError(
                    f"The pin on {pin} is in the way of a removal, and could not be made again: "
                    "that block is missing or damaged. Put it back, or run `ipfs pin rm` on it."
                )
            if name:
                logger.warning("The pin on %s loses its name, %r, in a removal.", pin, name)
            return True
        if name or (_COST_PER_PIN + tree.size) * walks <= _COST_PER_UNPIN:
            return False
        # Leave an upload's temporary pin alone. If the upload ended meanwhile, the pin would be
        # restored and never dropped.
        if is_temporary_root(await self._blocks.get(Cid.parse(pin)) or b""):
            return False
        return await self._blocks.store_again(pin, pinned=False)

    async def _needed_by_mfs(self, blocks: set[Cid], force: bool) -> set[Cid]:
        reach = ReachableBlocks(self._blocks, blocks)
        await reach.walk([await self._mfs.root()])
        if (needed := reach.leaves | reach.nodes) and force:
            logger.warning(
                "Kubo keeps %d destroyed blocks, such as %s, because a file in its MFS has them.",
                len(needed),
                min(needed),
            )
        return needed
