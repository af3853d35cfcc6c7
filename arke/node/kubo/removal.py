"""Deleting blocks from Kubo.

`block/rm` knows nothing of MFS, refuses a block that a pin reaches, and walks every pin anew for
each block, which online never ends if a pin lacks one. So Arke works out what may go, and lifts
the pins that would refuse, hang or take long.
"""

import asyncio
import logging
from collections.abc import Sequence

from arke.ipld.cid import RAW, Cid
from arke.model.errors import NodeError
from arke.node.kubo.add_files import is_holder
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.mfs import Mfs
from arke.node.kubo.pins import Pins
from arke.node.kubo.reachable_blocks import Reach, Tree, as_raw
from arke.node.kubo.rpc import Refused
from arke.node.kubo.temporary_unpin import TemporaryUnpin

logger = logging.getLogger(__name__)

# Kubo walks about so many blocks in the time that it takes to start on a pin, and to lift one.
_STEPS_A_PIN, _STEPS_A_LIFT = 3, 800
_FIRST_DEADLINE = 1.0  # seconds


class Removal:
    def __init__(
        self, blocks: Blocks, pins: Pins, mfs: Mfs, lifting: TemporaryUnpin, timeout: float
    ) -> None:
        self._timeout = timeout
        self._blocks, self._pins, self._mfs, self._lifting = blocks, pins, mfs, lifting

    async def remove(self, blocks: Sequence[Cid], pins: Sequence[Cid], force: bool) -> None:
        for pin in pins:
            await self._pins.remove(pin, patient=True)
        if not (going := set(await self._blocks.present(list(set(map(as_raw, blocks)))))):
            return
        going -= await self._needed_by_mfs(going, force)
        recursive, direct = await self._pins.listed("recursive"), await self._pins.listed("direct")
        reach = Reach(self._blocks, frozenset(going))
        await reach.walk(map(Cid.parse, recursive))
        going -= reach.nodes
        going -= {as_raw(cid) for cid in map(Cid.parse, direct) if not force or cid.codec != RAW}
        if not force:
            going -= reach.leaves
        if not going:
            return
        for leaf in going & {*recursive, *direct}:
            await self._pins.remove(leaf, patient=True)
        trees = await asyncio.to_thread(reach.trees, recursive.keys() - going)
        try:
            await self._lifting.lift(
                [
                    pin
                    for pin, tree in trees.items()
                    if await self._is_in_the_way(pin, recursive[pin], tree, len(going), force)
                ],
                stop_gc=any(tree.is_broken for tree in trees.values()),
            )
            pinned = await self._delete(sorted(going))
        finally:
            await self._lifting.put_back()
        if force and pinned:
            raise NodeError(f"Block {pinned[0]} was pinned while it was being removed. Try again.")

    async def _delete(self, cids: list[Cid]) -> list[Cid]:
        """Return those that a new pin has saved.

        An upload's pin is incomplete for a moment. `block/rm` then fails, or waits with the lock
        that the upload may need. So it gets little time at first, and more while it gets nowhere.
        """
        pinned, seconds = list[Cid](), _FIRST_DEADLINE
        while cids:
            try:
                went = await self._blocks.remove(cids, seconds)
            except Refused:
                if seconds > self._timeout:
                    raise
                await self._pins.outwait_gc()
                await asyncio.sleep(seconds / 10)
                seconds *= 2
                continue
            pinned += (cid for cid, is_gone in zip(cids, went, strict=False) if not is_gone)
            del cids[: len(went)]
        return pinned

    async def _is_in_the_way(
        self, pin: str, name: str, tree: Tree, walks: int, force: bool
    ) -> bool:
        if tree.is_broken or (force and tree.has_leaf):
            if not await self._blocks.put_again(pin, pinned=False):
                raise NodeError(
                    f"The pin on {pin} is in the way of a removal, and could not be made again: "
                    "that block is missing or damaged. Put it back, or run `ipfs pin rm` on it."
                )
            if name:
                logger.warning("The pin on %s loses its name, %r, in a removal.", pin, name)
            return True
        if name or (_STEPS_A_PIN + tree.size) * walks <= _STEPS_A_LIFT:
            return False
        # An upload that ended meanwhile could not drop its pin, which would then stay for good.
        if is_holder(await self._blocks.get(Cid.parse(pin)) or b""):
            return False
        return await self._blocks.put_again(pin, pinned=False)

    async def _needed_by_mfs(self, blocks: set[Cid], force: bool) -> set[Cid]:
        reach = Reach(self._blocks, blocks)
        await reach.walk([await self._mfs.root()])
        if (needed := reach.leaves | reach.nodes) and force:
            logger.warning(
                "Kubo keeps %d destroyed blocks, such as %s, because a file in its MFS has them.",
                len(needed),
                min(needed),
            )
        return needed
