"""Handing a staged upload to Kubo, in calls so short that GC never waits long for one.

`add` would hold the pin lock for the whole of a file. A GC that waits for that lock keeps every
writer waiting behind it.
"""

import asyncio
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.pins import Pins
from arke.node.staging import Staging, abandoned, batches, on_disk, runs

_OWN_PINS, _HOLDER = 16, "arke upload "
_BYTES_A_CALL, _CALLS_AN_UPLOAD, _CALLS = 4 << 20, 2, 4


class Intake:
    def __init__(self, blocks: Blocks, pins: Pins, scratch: Path) -> None:
        self._blocks, self._pins = blocks, pins
        # With Kubo and PostgreSQL, nothing else needs a data folder that can be written.
        self._scratch = scratch if disk.can_write(scratch) else Path(tempfile.gettempdir())
        self._calls = asyncio.Semaphore(_CALLS)  # which bounds the memory of all uploads together

    def stage(self) -> Staging:
        return Staging(self._scratch)

    async def take(self, staged: Staging) -> None:
        small, lists = list(staged.small), list(_lists(staged))
        # Whatever has links goes first. From then on a GC can run to its end.
        blocks = chain(
            lists,
            *(file.interior for file in staged.large),
            staged.small_blocks(),
            *(file.blocks() for file in staged.large),
        )
        if staged.size <= _BYTES_A_CALL and len(lists) <= 1:
            return await self._take_at_once(staged, [block.cid for block in lists] or small, blocks)
        await self.sweep()
        alone = [] if lists else await on_disk(lambda: list(staged.small_blocks()))
        roots = [*lists, *alone, *(file.root for file in staged.large)]
        return await self._take_held(staged, roots, blocks)

    async def _take_at_once(
        self, staged: Staging, roots: list[Cid], blocks: Iterator[Block]
    ) -> None:
        if staged.is_in_memory:
            return await self._blocks.put_pinned(roots, list(blocks))
        large = dict.fromkeys(file.root.cid for file in staged.large)
        # A second pin that fails would drop the first.
        roots = [*roots, *[cid for cid in large if not await self._pins.has(cid)]]
        async with self._calls:
            whole = await on_disk(lambda: list(blocks))
            await (self._blocks.put_pinned(roots, whole) if roots else self._blocks.put(whole))
        return None

    async def _take_held(
        self, staged: Staging, roots: list[Block], blocks: Iterator[Block]
    ) -> None:
        """A pin of this upload's own holds the blocks from before they come until all have come.

        No other pin is touched until then, so a failure neither leaves one nor takes one away.
        """
        mark = f"{_HOLDER}{secrets.token_hex(16)}"
        holders = [Block.encode([mark, *(bytes(r.cid) for r in some)]) for some in runs(roots)]
        await on_disk(lambda: staged.note_pins([holder.cid for holder in holders]))
        try:
            for holder in holders:
                await self._blocks.put_root(holder, patient=True)
            await self._send(blocks)
            for root in roots:
                if not await self._pins.has(root.cid):  # a second pin that fails drops the first
                    await self._blocks.put_root(root, patient=True)
        finally:
            await self._let_go(staged)

    async def _send(self, blocks: Iterator[Block]) -> None:
        """One batch is read and sent while Kubo stores another."""
        groups, reading = batches(blocks, _BYTES_A_CALL), asyncio.Lock()

        async def send_some() -> None:
            while True:
                async with self._calls:
                    async with reading:
                        group = await on_disk(lambda: next(groups, None))
                    if group is None:
                        return
                    await self._blocks.put(group)

        try:
            async with asyncio.TaskGroup() as senders:
                for _ in range(_CALLS_AN_UPLOAD):
                    senders.create_task(send_some())
        except* ArkeError as errors:
            raise errors.exceptions[0] from None

    async def sweep(self) -> None:
        """Drop the pins and the folders of uploads that a crash or an outage ended."""
        for staged in await on_disk(lambda: abandoned(self._scratch)):
            with closing(staged):
                await self._let_go(staged)

    async def _let_go(self, staged: Staging) -> None:
        with suppress(ArkeError):  # the note of the pins then stays, for the next sweep
            for cid in staged.pins:
                await self._pins.remove(cid, patient=True)
            staged.pins = []


def pins_of(staged: Staging) -> dict[Cid, Cid]:
    """The pin that `take` holds each file by."""
    shared = {file: block.cid for block, files in _lists(staged).items() for file in files}
    return {file: shared.get(file, file) for file in staged.files}


def is_holder(data: bytes) -> bool:
    """Whether this block's pin is one that an upload drops when it ends."""
    return _HOLDER.encode() in data[:20]


def _lists(staged: Staging) -> dict[Block, Sequence[Cid]]:
    """Each pin is a synced write, so many small files share the pin of one list."""
    small = list(staged.small) if len(staged.small) > _OWN_PINS else []
    return {Block.encode([bytes(cid) for cid in some]): some for some in runs(small)}
