"""Importing an exported CAR. The whole file is checked before anything is written."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from os import SEEK_END
from typing import BinaryIO

from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import read_commit
from arke.catalog import log
from arke.catalog.files import removal
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Advance, Progress
from arke.model.errors import Conflict, Invalid
from arke.node.staging import batches
from arke.preservation.incoming_log import IncomingLog, is_same_history

_BYTES_AT_ONCE, _BLOCKS_AT_ONCE, _CIDS_AT_ONCE = 8 << 20, 16_000, 2000
_SECTION_BYTES = 38  # about the size of a block's length and CID in a CAR


class _Backup:
    """Reads blocks by CID: from the CAR, or failing that from the store."""

    def __init__(self, archive: Archive, file: BinaryIO, offsets: Scratch) -> None:
        self._archive, self._file, self._offsets = archive, file, offsets
        self.size = file.seek(0, SEEK_END)

    def index(self, advance: Advance) -> Cid:
        self._file.seek(0)
        roots = car.read_roots(self._file.read)
        if len(roots) != 1:
            raise ValueError("it does not have exactly one root")
        start, offsets = self._file.tell(), list[tuple[str, str]]()
        for block in car.read_blocks(self._file.read):
            offsets.append((block.cid, str(start)))
            start = self._file.tell()
            if len(offsets) == _CIDS_AT_ONCE or start == self.size:
                self._offsets.add_all(offsets)
                advance(start - int(offsets[0][1]))
                offsets = []
        return roots[0]

    def blocks(self) -> Iterator[Block]:
        self._file.seek(0)
        car.read_roots(self._file.read)
        return car.read_blocks(self._file.read)

    async def fetch(self, cid: Cid) -> Block:
        if block := self._find(cid) or await self._archive.files.find(cid):
            return block
        raise _incomplete(cid)

    def _find(self, cid: Cid) -> Block | None:
        return None if (offset := self._offsets.get(cid)) is None else self._at(offset)

    def _at(self, offset: str) -> Block:
        self._file.seek(int(offset))
        return next(car.read_blocks(self._file.read))

    async def require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        return self._require(cids)

    def _require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        offsets = self._offsets.among(cids)
        for cid in cids:
            if cid not in offsets:
                raise _incomplete(cid)
            yield self._at(offsets[cid])

    async def check_whole(self, incoming: IncomingLog, needed: Scratch, progress: Progress) -> None:
        """Check that every block which the new commits reach is in the CAR or safe in the store.

        The blocks of their files are added to `needed`, except for the leaves of destroyed files.
        """
        with Scratch() as outlined:
            async for kept, destroyed in incoming.files(progress):
                await self._check_files(kept, needed)
                await self._check_outline(outlined.add_new(destroyed))

    async def _check_files(self, waiting: list[Cid], checked: Scratch) -> None:
        archive = self._archive
        while waiting:
            new, waiting[-_CIDS_AT_ONCE:] = checked.add_new(waiting[-_CIDS_AT_ONCE:]), []
            offsets = self._offsets.among(new)
            for cid in new:
                if cid not in offsets:
                    if await archive.files.unknown([cid]) and not await archive.node.pin(cid):
                        raise _incomplete(cid)
                elif cid.codec != RAW:
                    waiting += self._at(offsets[cid]).links()

    async def _check_outline(self, waiting: list[Cid]) -> None:
        seen = set[Cid]()
        while waiting:
            if (cid := waiting.pop()).codec != RAW and cid not in seen:
                seen.add(cid)
                waiting += (await self.fetch(cid)).links()


def _incomplete(cid: Cid) -> Invalid:
    return Invalid(
        f"it lacks block {cid}. It is cut short, or the backup before it must be imported first"
    )


async def import_car(
    archive: Archive, file: BinaryIO, progress: Progress
) -> tuple[log.Sealed, int]:
    """Return the store's head, and the number of commits that were new to it."""
    if not await archive.publisher.lead():
        raise Conflict("A server is running on this store. Stop it first.")
    await archive.publisher.settle()
    ours = await archive.catalog.read(log.newest)
    with Scratch(large=True) as offsets, Scratch(large=True) as needed, ExitStack() as stack:
        backup = _Backup(archive, file, offsets)
        try:
            head, commit = await read_commit(
                backup.fetch, backup.index(progress.begin("B checked", backup.size))
            )
            new = max(commit.seq - (ours.seq if ours else 0), 0)
            if not await is_same_history(archive, backup, head.cid):
                raise Conflict(
                    "The file's history forks from this store's. Import it into an empty store."
                )
            incoming = stack.enter_context(IncomingLog(archive, backup, head.cid))
            await incoming.read(commit.seq - new, "The file")
            await backup.check_whole(incoming, needed, progress)
        except ValueError as error:
            raise Invalid(f"The file cannot be imported: {error}. Nothing was changed.") from None
        if new:
            await archive.node.put_root(head)  # so that GC cannot remove the blocks as they arrive
        await _store(archive, backup.blocks(), needed, progress.begin("B stored", backup.size))
        if new:
            ours = await incoming.apply(progress, is_on_node=True)
    await list_waiting(archive.files, archive.catalog)
    await archive.publisher.erase()
    assert ours is not None
    return ours, new


async def _store(
    archive: Archive, blocks: Iterator[Block], needed: Scratch, advance: Advance
) -> None:
    """Store the blocks. Those that the store has are written too, which repairs any damaged copy.

    A block that the store has destroyed is skipped, unless a file of the new commits has the same
    chunk.
    """

    async def put(group: list[Block]) -> None:
        others = [b.cid for b in group if has_removals and needed.get(b.cid) is None]
        destroyed = await archive.catalog.read(removal.erased_among, others) if others else ()
        if wanted := [block for block in group if block.cid not in destroyed]:
            await archive.node.put(wanted)
        advance(sum(len(block.data) + _SECTION_BYTES for block in group))

    has_removals = (await archive.state()).removals > 0
    groups = batches(blocks, _BYTES_AT_ONCE, _BLOCKS_AT_ONCE)
    group = next(groups, [])
    while group:  # the next group is read while this one is stored
        _, group = await asyncio.gather(put(group), asyncio.to_thread(lambda: next(groups, [])))
