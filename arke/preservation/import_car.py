"""Importing an exported CAR. The whole file is checked before anything is written."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import BinaryIO

from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import read_commit
from arke.archive.mending.mender import AT_ONCE, read_checked
from arke.archive.mending.places import Place
from arke.catalog import log
from arke.catalog.files import needed, removal
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance, Progress
from arke.model.errors import Conflict, Invalid
from arke.node.file_writer import store_file
from arke.node.staging import batches, in_slices
from arke.preservation.car_backup import Backup
from arke.preservation.incoming_log import IncomingLog, is_same_history

_BYTES_AT_ONCE, _BLOCKS_AT_ONCE = 8 << 20, 16_000
_SECTION_BYTES = 38  # about the size of a block's length and CID in a CAR


@dataclass
class Imported:
    head: log.Sealed
    new_commits: int
    mended: dict[Cid, Cid | None]
    """The blocks that the store had lost, each with its file, or with None if it is the log's."""
    lacking: set[Cid]
    """The files that the export could not give whole, and the store has not either."""


async def import_car(archive: Archive, file: BinaryIO, progress: Progress) -> Imported:
    if not await archive.publisher.lead():
        raise Conflict("A server is running on this store. Stop it first.")
    await archive.publisher.settle()
    ours = await archive.catalog.read(log.newest)
    with ExitStack() as stack:
        offsets, of_new_files, large = (stack.enter_context(Scratch(large=True)) for _ in range(3))
        backup = Backup(archive, file, offsets)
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
            await backup.check_whole(incoming, of_new_files, large, progress)
        except ValueError as error:
            raise Invalid(f"The file cannot be imported: {error}. Nothing was changed.") from None
        if new:
            await archive.node.put_commit(head)  # so that GC spares the blocks as they arrive
        intake = _Intake(archive, backup, ours is None, progress.begin("B stored", backup.size))
        await intake.store_large(large)
        await intake.store_rest(of_new_files)
        if new:
            ours = await incoming.apply(progress, is_on_node=True)
    await list_waiting(archive.files, archive.catalog)
    await archive.publisher.erase()
    assert ours is not None
    return Imported(ours, new, intake.mended, await _still_lacking(archive, backup.lacking))


async def _still_lacking(archive: Archive, blocks: Collection[Cid]) -> set[Cid]:
    """Mend them if some place has them. Record the others as lost, and return their files."""
    lost = list[Cid]()
    for some in in_slices(list(blocks), AT_ONCE):
        lost += (cid for cid, data in (await archive.mender.mend(some)).items() if data is None)
    return set(filter(None, (await archive.read(needed.blocks_among, lost)).values()))


@dataclass
class _Intake:
    """Stores a backup's blocks. It is also the place from which the store's damage is mended."""

    archive: Archive
    backup: Backup
    is_first: bool
    advance: Advance
    name: str = "an import"
    mended: dict[Cid, Cid | None] = field(default_factory=dict)
    _at_hand: dict[Cid, bytes] = field(default_factory=dict)

    async def store_large(self, files: Scratch) -> None:
        async def fetch(cids: list[Cid]) -> list[Block]:
            self._count(blocks := self.backup.take(cids))
            return blocks

        for file, _ in files.items():
            await store_file(self.archive.node, Cid(file), fetch)

    async def store_rest(self, of_new_files: Scratch) -> None:
        """A block that the store has destroyed is skipped, unless a new file has the same chunk."""
        archive = self.archive

        async def put(group: list[Block]) -> None:
            cids = [block.cid for block in group]
            others = [cid for cid in cids if has_removals and of_new_files.get(cid) is None]
            skipped = await archive.read(removal.erased_among, others) if others else set[Cid]()
            if not self.is_first:
                await self._mend(group, known := await archive.read(needed.blocks_among, cids))
                skipped.update(known)
            if wanted := [block for block in group if block.cid not in skipped]:
                await archive.node.put(wanted)
            self._count(group)

        async def finder() -> Sequence[Place]:
            return [self]

        archive.mender.places.finders.insert(0, finder)
        has_removals = (await archive.state()).removals > 0
        groups = batches(self.backup.blocks(), _BYTES_AT_ONCE, _BLOCKS_AT_ONCE)
        group = next(groups, [])
        while group:  # the next group is read while this one is stored
            _, group = await asyncio.gather(put(group), asyncio.to_thread(lambda: next(groups, [])))

    async def _mend(self, group: list[Block], known: Mapping[Cid, Cid | None]) -> None:
        _, faults = await read_checked(self.archive.node, list(known))
        self._at_hand = dict(group)
        for some in in_slices(list(faults), AT_ONCE):
            await self.archive.mender.mend(some)
            if (await read_checked(self.archive.node, some))[1]:
                # The mender only logs a failure to write. This raises it.
                await self.archive.node.put([Block(cid, self._at_hand[cid]) for cid in some])
        self.mended |= {cid: known[cid] for cid in faults}

    async def blocks(self, cids: Collection[Cid]) -> Mapping[Cid, bytes]:
        return {cid: self._at_hand[cid] for cid in cids if cid in self._at_hand}

    async def close(self) -> None:
        pass

    def _count(self, blocks: list[Block]) -> None:
        self.advance(sum(len(block.data) + _SECTION_BYTES for block in blocks))
