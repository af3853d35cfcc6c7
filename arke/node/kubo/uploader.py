"""Sending a staged upload to Kubo, in calls so short that GC never waits long for one.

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
from arke.node.kubo.staging import KuboStaging
from arke.node.staging import Staging, batches, in_slices, run_disk_work

_MOST_SEPARATE_PINS, _TEMPORARY_MARK = 16, "arke upload "
_BYTES_PER_CALL, _CALLS_PER_UPLOAD, _CALLS_IN_ALL = 4 << 20, 2, 4


class KuboUploader:
    def __init__(self, blocks: Blocks, pins: Pins, scratch: Path) -> None:
        self._blocks, self._pins = blocks, pins
        # With Kubo and PostgreSQL, nothing else needs a data folder that can be written.
        self._scratch = scratch if disk.can_write(scratch) else Path(tempfile.gettempdir())
        self._calls = asyncio.Semaphore(_CALLS_IN_ALL)  # bounds the memory of all uploads together

    def stage(self) -> KuboStaging:
        return KuboStaging(self._scratch)

    async def take(self, staged: Staging) -> None:
        small, lists = list(staged.small), list(_shared_pin_lists(staged))
        # Blocks with links go first, because GC aborts while one of those is missing under a pin.
        blocks = chain(
            lists,
            *(file.interior for file in staged.large),
            staged.small_blocks(),
            *(file.blocks() for file in staged.large),
        )
        if staged.size <= _BYTES_PER_CALL and len(lists) <= 1:
            return await self._store_in_one_call(
                staged, [block.cid for block in lists] or small, blocks
            )
        assert isinstance(staged, KuboStaging), "it must come from `stage`"
        await self.sweep()
        alone = [] if lists else await run_disk_work(lambda: list(staged.small_blocks()))
        roots = [*lists, *alone, *(file.root for file in staged.large)]
        return await self._store_under_temporary_pin(staged, roots, blocks)

    async def _store_in_one_call(
        self, staged: Staging, roots: list[Cid], blocks: Iterator[Block]
    ) -> None:
        if staged.is_in_memory:
            return await self._blocks.put_pinned(roots, list(blocks))
        large = dict.fromkeys(file.root.cid for file in staged.large)
        # A second pin that fails would drop the first.
        roots = [*roots, *[cid for cid in large if not await self._pins.has(cid)]]
        async with self._calls:
            whole = await run_disk_work(lambda: list(blocks))
            await (self._blocks.put_pinned(roots, whole) if roots else self._blocks.put(whole))
        return None

    async def _store_under_temporary_pin(
        self, staged: KuboStaging, roots: list[Block], blocks: Iterator[Block]
    ) -> None:
        """Protect the blocks with a temporary pin, from before the first is sent until the last is
        stored.

        No other pin is touched until then, so a failure neither leaves a pin behind nor drops one.
        """
        mark = f"{_TEMPORARY_MARK}{secrets.token_hex(16)}"
        temporary_roots = [
            Block.encode([mark, *(bytes(r.cid) for r in some)]) for some in in_slices(roots)
        ]
        await run_disk_work(
            lambda: staged.record_pins([temporary_root.cid for temporary_root in temporary_roots])
        )
        try:
            for temporary_root in temporary_roots:
                await self._blocks.put_root(temporary_root, wait_for_gc=True)
            await self._send(blocks)
            for root in roots:
                if not await self._pins.has(root.cid):  # a second pin that fails drops the first
                    await self._blocks.put_root(root, wait_for_gc=True)
        finally:
            await self._drop_temporary_pins(staged)

    async def _send(self, blocks: Iterator[Block]) -> None:
        """One batch is read and sent while Kubo stores another."""
        groups, reading = batches(blocks, _BYTES_PER_CALL), asyncio.Lock()

        async def send_some() -> None:
            while True:
                async with self._calls:
                    async with reading:
                        group = await run_disk_work(lambda: next(groups, None))
                    if group is None:
                        return
                    await self._blocks.put(group)

        try:
            async with asyncio.TaskGroup() as senders:
                for _ in range(_CALLS_PER_UPLOAD):
                    senders.create_task(send_some())
        except* ArkeError as errors:
            raise errors.exceptions[0] from None

    async def sweep(self) -> None:
        """Drop the pins and the folders of uploads that a crash or an outage ended."""
        for staged in await run_disk_work(lambda: KuboStaging.abandoned(self._scratch)):
            with closing(staged):
                await self._drop_temporary_pins(staged)

    async def _drop_temporary_pins(self, staged: KuboStaging) -> None:
        with suppress(ArkeError):  # the list of pins then stays for the next sweep
            for cid in staged.pins:
                await self._pins.remove(cid, wait_for_gc=True)
            staged.pins = []


def pins_of(staged: Staging) -> dict[Cid, Cid]:
    """Map each staged file to the pin that `take` protects it with."""
    shared = {
        file: block.cid for block, files in _shared_pin_lists(staged).items() for file in files
    }
    return {file: shared.get(file, file) for file in staged.files}


def is_temporary_root(data: bytes) -> bool:
    """Whether this block is the root of an upload's temporary pin."""
    return _TEMPORARY_MARK.encode() in data[:20]


def _shared_pin_lists(staged: Staging) -> dict[Block, Sequence[Cid]]:
    """Group many small files into list blocks, so that they share a pin.

    Each pin is a synced write, and a pin for every file would limit the speed of an ingest.
    """
    small = list(staged.small) if len(staged.small) > _MOST_SEPARATE_PINS else []
    return {Block.encode([bytes(cid) for cid in some]): some for some in in_slices(small)}
