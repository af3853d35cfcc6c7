"""Importing an exported CAR. The whole file is checked before anything is written."""

import asyncio
from collections.abc import Iterator, Sequence
from itertools import islice
from os import SEEK_END
from typing import BinaryIO

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import ancestor, commits_after, read_commit
from arke.archive.log.reader import LoggedVersion, LogReader, read_changes
from arke.archive.log.replay import replay
from arke.catalog import log
from arke.catalog.engine import bulk_load
from arke.catalog.files import removal
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Advance, Progress
from arke.model import clock
from arke.model.access import in_force
from arke.model.errors import Conflict, Invalid
from arke.model.log.changes import Access, Destruction, NewVersion, StaffOnly
from arke.node.staging import batches

_BYTES_AT_ONCE, _BLOCKS_AT_ONCE, _CIDS_AT_ONCE = 8 << 20, 16_000, 2000
_SECTION_BYTES = 38  # about the size of a block's length and CID in a CAR


class _Backup:
    """Reads blocks by CID: from the CAR, or failing that from the store."""

    def __init__(self, archive: Archive, file: BinaryIO, offsets: Scratch) -> None:
        self._archive, self._file, self._offsets = archive, file, offsets
        self.size = file.seek(0, SEEK_END)
        self.changes = 0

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

    def _require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        offsets = self._offsets.among(cids)
        for cid in cids:
            if cid not in offsets:
                raise _incomplete(cid)
            yield self._at(offsets[cid])

    async def check_whole(self, head: Cid, after: int, needed: Scratch, progress: Progress) -> None:
        """Check that every block which the new commits reach is in the CAR or safe in the store.

        The blocks of their files are added to `needed`, except for the leaves of destroyed files.
        """
        with Scratch() as gone, Scratch() as manifests:
            count = await self._read_log(head, after, gone, manifests)
            advance, has_removals = progress.begin("versions", count), any(gone.items())
            for _, listed in manifests.items():
                cids = list(map(Cid, listed.split()))
                for blocks in batches(self._require(cids), _BYTES_AT_ONCE // 8):
                    files = [
                        file for block in blocks for file in LoggedVersion.decode(block).files()
                    ]
                    destroyed = gone.among(files) if has_removals else {}
                    await self._check_files(
                        [file for file in files if file not in destroyed], needed
                    )
                    await self._check_outline(
                        [Cid(x) for x in destroyed if gone.add(f"checked {x}")]
                    )
                advance(len(cids))

    async def _read_log(self, head: Cid, after: int, gone: Scratch, manifests: Scratch) -> int:
        """Collect the new manifests and all destroyed files, and return the number of versions.

        Raises if the CAR has closed content and others can read the node.
        """
        done = ""
        while files := await self._archive.catalog.read(removal.destroyed_after, done, 1000):
            for done in files:
                gone.add(done)
        closed, now, count = set[str](), clock.now(), 0
        has_staff_only = (await self._archive.state()).has_staff_components
        async for block, commit in commits_after(self.fetch, head, after):
            for listed in islice(self._require([block.cid, *commit.changes]), 1, None):
                changes = [change for change, _ in read_changes(listed)]
                self.changes += len(changes)
                if cids := [c.manifest for c in changes if isinstance(c, NewVersion)]:
                    manifests.add(f"{count:020}", " ".join(cids))
                    count += len(cids)
                for change in changes:
                    if isinstance(change, Destruction):
                        gone.add_new(change.files)
                    elif isinstance(change, Access):
                        holds = in_force(change.restrictions, now)
                        (closed.add if holds else closed.discard)(change.pi)
                    elif isinstance(change, StaffOnly):
                        has_staff_only |= change.org is None
        if closed or has_staff_only:
            trouble = "The file holds closed content, which could get out"
            await node_privacy.require_private(self._archive, trouble)
        return count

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
    with Scratch(large=True) as offsets, Scratch(large=True) as needed:
        backup = _Backup(archive, file, offsets)
        try:
            head, commit = await read_commit(
                backup.fetch, backup.index(progress.begin("B checked", backup.size))
            )
            new = max(commit.seq - (ours.seq if ours else 0), 0)
            if ours:
                shared = await archive.catalog.read(log.numbered, min(ours.seq, commit.seq))
                if not shared or shared.block.cid != await ancestor(
                    backup.fetch, head.cid, shared.seq
                ):
                    raise Conflict(
                        "The file's history forks from this store's. Import it into an empty store."
                    )
            await backup.check_whole(head.cid, commit.seq - new, needed, progress)
        except ValueError as error:
            raise Invalid(f"The file cannot be imported: {error}. Nothing was changed.") from None
        if new:
            await archive.node.put_root(head)  # so that GC cannot remove the blocks as they arrive
        await _store(archive, backup.blocks(), needed, progress.begin("B stored", backup.size))
    if new:
        reader, advance = LogReader(archive.files), progress.begin("changes", backup.changes)
        async with archive.publisher.paused():
            await archive.catalog.write(bulk_load.begin)
            ours = await replay(archive.catalog, reader, head.cid, on_node=False, advance=advance)
            await archive.catalog.write(bulk_load.end)
            archive.publisher.report_to(progress.begin("changes published", backup.changes))
        await archive.publisher.settle()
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
