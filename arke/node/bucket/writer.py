"""Storing blocks in packs. They are in the bucket, and then in the table, when a call returns.

A block is left out only if the bucket gives it back whole, so storing it again mends it.
"""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.bucket.cache import BlockCache
from arke.node.bucket.reader import BucketReader
from arke.node.bucket.refill import INDEXED_BYTES
from arke.node.staging import Staging, run_disk_work
from arke.objects.protocol import ObjectStore
from arke.packs.locations import Listing, Locations
from arke.packs.pack_writer import PackWriter

PACK_BYTES = 16 << 20
"""A pack is sent in one request, from memory. Multipart uploads would leave parts unseen."""
PACK_BLOCKS = 10_000
"""A pack's rows are added in one transaction, for which every write waits."""
_LARGE_AT_ONCE = 3
"""This bounds the memory of all the uploads of a process."""
_SHARED_AT_ONCE = 2


class BucketWriter:
    def __init__(
        self, objects: ObjectStore, locations: Locations, reader: BucketReader, cache: BlockCache
    ) -> None:
        self._objects, self._locations = objects, locations
        self._reader, self._cache = reader, cache
        self._room = asyncio.Semaphore(_LARGE_AT_ONCE)
        self._waiting = deque[tuple[list[Block], asyncio.Future[None]]]()
        self._senders = set[asyncio.Task[None]]()

    async def close(self) -> None:
        await asyncio.gather(*self._senders, return_exceptions=True)

    async def put(self, blocks: Iterable[Block]) -> None:
        """It waits for no upload, so that a large one delays no commit."""
        for some in _in_packs([block] for block in blocks):
            await self._add(await self._send(some))

    async def take(self, staged: Staging) -> None:
        if staged.is_in_memory:
            await self._share(list(staged.small_blocks()))
        else:
            await self._stream(_in_packs(_parts(staged)))

    async def write_pack(self, kind: str, blocks: Iterable[Block]) -> Listing:
        """Store at least one block, in one pack, and leave the table alone."""
        writer = PackWriter(self._objects, kind, None, indexed_from=INDEXED_BYTES)
        try:
            for block in blocks:
                await writer.add(block)
            pack, index = await writer.finish()
        except BaseException:
            await writer.abandon()
            raise
        return pack, index.extents

    async def _send(self, blocks: list[Block]) -> Listing | None:
        """Store those that the bucket lacks. It empties the list, to free them as they are sent."""
        clearings = self._cache.clearings
        there = await self._reader.stored(await self._reader.find([cid for cid, _ in blocks]))
        new = deque(block for block in blocks if there.get(block.cid) != block.data)
        del there, blocks[:]
        if not new:
            return None
        for cid, data in new:
            if len(data) < CHUNK_SIZE:  # a version that names it is likely to follow
                self._cache.put(cid, data, clearings)
        kind = "log" if all(cid.codec in (DAG_CBOR, DAG_JSON) for cid, _ in new) else "data"
        return await self.write_pack(kind, (new.popleft() for _ in range(len(new))))

    async def _add(self, listing: Listing | None) -> None:
        if listing:
            await self._locations.add([listing])

    async def _stream(self, packs: Iterator[list[Block]]) -> None:
        """Packs are sent side by side and added in order, so a file's root is never there early."""
        sending = deque[asyncio.Task[Listing | None]]()
        try:
            while True:
                while sending and (sending[0].done() or len(sending) >= _LARGE_AT_ONCE):
                    await self._add(await sending.popleft())
                if not (task := await self._send_next(packs)):
                    break
                sending.append(task)
            while sending:
                await self._add(await sending.popleft())
        finally:
            for task in sending:
                task.cancel()
            await asyncio.gather(*sending, return_exceptions=True)

    async def _send_next(self, packs: Iterator[list[Block]]) -> asyncio.Task[Listing | None] | None:
        """A pack is not read from the disk until there is room for it."""
        await self._room.acquire()
        task = None
        try:
            if blocks := await run_disk_work(lambda: next(packs, None)):
                task = asyncio.create_task(self._send(blocks))
                task.add_done_callback(lambda _: self._room.release())
            return task
        finally:
            if not task:
                self._room.release()

    async def _share(self, blocks: list[Block]) -> None:
        """Small uploads that arrive while others are being sent go into one pack."""
        self._waiting.append((blocks, stored := asyncio.get_running_loop().create_future()))
        self._senders = {task for task in self._senders if not task.done()}
        if len(self._senders) < _SHARED_AT_ONCE:
            self._senders.add(asyncio.create_task(self._send_waiting()))
        await stored

    async def _send_waiting(self) -> None:
        while self._waiting:
            blocks, callers, size = list[Block](), list[asyncio.Future[None]](), 0
            while self._waiting and size < PACK_BYTES // 4:
                some, caller = self._waiting.popleft()
                blocks += some
                callers.append(caller)
                size += sum(len(block.data) for block in some)
            [failure] = await asyncio.gather(self.put(blocks), return_exceptions=True)
            for caller in callers:
                with suppress(asyncio.InvalidStateError):  # it was cancelled
                    caller.set_exception(failure) if failure else caller.set_result(None)


def _parts(staged: Staging) -> Iterator[Sequence[Block]]:
    """A file's interior blocks stay together, each before those below it, to be read at once."""
    yield from ([block] for block in staged.small_blocks())
    for file in staged.large:
        yield from ([block] for block in file.blocks())
        yield file.interior[::-1]


def _in_packs(parts: Iterable[Sequence[Block]]) -> Iterator[list[Block]]:
    """Each distinct block once. A part is divided only if no pack could hold it."""
    seen, pack, size = set[Cid](), list[Block](), 0
    for part in parts:
        needed = sum(len(block.data) for block in part)
        for block in part:
            if block.cid in seen:
                continue
            if pack and (size + needed > PACK_BYTES or len(pack) == PACK_BLOCKS):
                yield pack
                pack, size = [], 0
            seen.add(block.cid)
            pack.append(block)
            size += len(block.data)
            needed = len(block.data)
    if pack:
        yield pack
