"""Bringing one copy up to date.

The order is the private state, the log, erasure, the files and merging. The last three go in
steps, and the first two are looked at again after each step. So a closure never waits for a large
file, and a kill loses one step at most.
"""

import math
import tempfile
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import Literal

from arke.archive.archive import Archive
from arke.archive.copies.opening import is_here, open_copy, trouble_kind
from arke.catalog import copies, holds, log
from arke.catalog.copies import CopyRow, TroubleKind
from arke.catalog.engine.database import Sql
from arke.copies.copy import Copy
from arke.copies.head import Pack
from arke.copies.writer import Writer
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Progress
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, NoSpace, NotFound, OnHold
from arke.model.holds import Act
from arke.objects.errors import Locked
from arke.packs import merging
from arke.preservation import private_state
from arke.preservation.copying import erasure, own_disk, ownership
from arke.preservation.copying.file_blocks import FileBlocks, named_from
from arke.preservation.copying.places import Places
from arke.settings import Settings

STEP_SECONDS, STEP_BYTES = 10.0, 256 << 20
GAPS_PAUSE = 3600_000
"""How long a job waits before it tries again the files that the store could not give."""
_CHANGES_AT_ONCE = 20_000


@dataclass(frozen=True)
class SyncOptions:
    by_hand: bool = True
    """Whether a person asked. Then what a job would leave for later is done too."""
    erase_now: bool = False
    wait: float = 900
    """How many seconds to wait for another writer."""
    seconds: float = math.inf
    """After this long it stops at the end of a step, and leaves the rest to the next sync."""


@dataclass
class Synced:
    blocks: int = 0
    bytes: int = 0
    erased: int = 0
    """A count of destroyed files."""
    merged: int = 0
    """A count of packs."""


class _OutOfTime(Exception):
    pass


def names_to_sync(
    sql: Sql, settings: Settings, name: str | None, say: Callable[[str], None]
) -> list[str]:
    """That copy, or each that this machine can reach."""
    if name is not None:
        return [copies.named(sql, name).name]
    if not (every := copies.every(sql)):
        raise NotFound("This archive has no copy. `arke copy add` makes one.")
    for row in every:
        if not is_here(settings, row):
            say(f"Note: {row.name} is left out, being a folder of the machine {row.machine}.")
    return [row.name for row in every if is_here(settings, row)]


async def sync(
    archive: Archive, name: str, progress: Progress = SILENT, options: SyncOptions | None = None
) -> Synced:
    """A failure is recorded as the copy's trouble, and raised."""
    row, options = await archive.read(copies.named, name), options or SyncOptions()
    await archive.read(holds.require, Act.WRITE_COPIES)
    recovery_keys = await archive.read(copies.recovery_keys)
    async with await open_copy(archive.catalog, archive.settings, row) as copy:
        try:
            async with ownership.writing(archive, row, copy, options.wait) as writer:
                row = await archive.read(copies.named, name)  # as the last writer left it
                places = await archive.read(Places.of, writer.head)
                run = _Sync(archive, row, copy, writer, places, recovery_keys, progress, options)
                with suppress(_OutOfTime):
                    await run.everything()
        except Locked:
            raise
        except Exception as error:
            await _note_failure(archive, name, error)
            raise
    with suppress(NoSpace):
        await archive.catalog.write(lambda tx: copies.note_trouble(tx.sql, name, None))
    return run.result


async def _note_failure(archive: Archive, name: str, error: Exception) -> None:
    kind: TroubleKind = "failed"
    if isinstance(error, ArkeError):
        kind, text = trouble_kind(error), error.message
    else:  # its text may quote anything
        text = f"The sync failed: {getattr(error, 'strerror', None) or type(error).__name__}."
    if kind != "failed" or not isinstance(error, OnHold):  # a hold is not this copy's trouble
        with suppress(NoSpace):
            await archive.catalog.write(lambda tx: copies.note_trouble(tx.sql, name, kind, text))


@dataclass
class _Sync:
    archive: Archive
    row: CopyRow
    copy: Copy
    writer: Writer
    places: Places
    recovery_keys: dict[str, int]
    progress: Progress
    options: SyncOptions
    result: Synced = field(default_factory=Synced)

    def __post_init__(self) -> None:
        self._began = self._step_began = time.monotonic()
        self._committed = Places(**vars(self.places))
        self._has_added, self._step_bytes = False, 0
        if self.places.private != self.row.private_version:  # as when two disks take turns
            self.places.private = None
        self._lacking = self.row.lacking if self.places.gaps else 0

    async def everything(self) -> None:
        self.progress.begin("B")
        await self._send_urgent()
        await self._erase()
        await self._send_files()
        while packs := merging.next_merge(await self.copy.packs()):
            await self._replace(packs)
            self.result.merged += len(packs)
        await self._commit()
        room, keeps = await self.copy.room(), self.row.keeps_versions
        if not self.row.synced or self.result.blocks or self.result.erased:
            keeps = int(await self.copy.keeps_versions())
        await own_disk.note(self.archive, self.row)
        await self._record(synced=clock.now(), room=room, keeps_versions=keeps)

    async def _send_urgent(self) -> None:
        """The private state goes first, since it has the key to all the rest."""
        await self.archive.read(copies.named, self.row.name)  # it may have been removed
        await self.archive.read(holds.require, Act.WRITE_COPIES)
        version = await private_state.version(self.archive)
        if await self.archive.read(copies.recovery_keys) != self.recovery_keys:
            raise Conflict("A recovery key was added during the sync. The next one goes on.")
        if version.is_due(self.places.private, by_hand=self.options.by_hand):
            with tempfile.TemporaryFile() as file:
                await private_state.write(self.archive, file)
                await ownership.before_private_state(self.archive, self.row, self.copy)
                await self.writer.put_private(file)
            self.places.private = str(version)
        newest = await self.archive.read(log.published)
        while newest and (done := self.places.log) < newest.last_change:
            goal = min(done + _CHANGES_AT_ONCE, newest.last_change)
            _, last = await self.archive.read(log.commit_range, goal)
            while done < last:
                blocks, done = await self.archive.read(log.blocks_after, done, last)
                await self._add([await self._checked(block) for block in blocks], "log")
            self.places.log = last
            await self._commit()
        await self._commit()
        self._step_began, self._step_bytes = time.monotonic(), 0

    async def _checked(self, block: Block) -> Block:
        """The log is read from the catalog. The node has it too."""
        return block if block.cid.matches(block.data) else await self.archive.files.fetch(block.cid)

    async def _send_files(self) -> None:
        had_gaps = bool(self.places.gaps)
        while self.places.files < self.places.log:
            first = self.places.files + 1
            last, lacking = await self._send_some(first, self.places.log)
            self.places.files = last
            if lacking:
                self.places.gaps = self.places.gaps[0] if self.places.gaps else first, last
                self._lacking += lacking
        is_due = abs(clock.now() - self.places.gaps_tried) >= GAPS_PAUSE
        if (gaps := self.places.gaps) and not self.options.by_hand and is_due:
            self.places.gaps_tried = clock.now()
        if gaps and had_gaps and (self.options.by_hand or is_due):
            await self._fill_gaps(*gaps)
        await self._commit()

    async def _fill_gaps(self, first: int, end: int) -> None:
        gaps, total = None, 0
        while first <= end:
            last, lacking = await self._send_some(first, end)
            if lacking:
                gaps, total = (gaps[0] if gaps else first, last), total + lacking
            first = last + 1
        self.places.gaps, self._lacking = gaps, total

    async def _send_some(self, first: int, last: int) -> tuple[int, int]:
        """Return the last change that was covered, and how many files could not be sent whole."""
        files, last = await self.archive.read(named_from, first, last)
        source = FileBlocks(self.archive, self.copy)
        async with aclosing(source.of(files)) as batches:
            async for blocks in batches:
                await self._add(blocks, "files")
                await self._end_step_if_due()
        await self._end_step_if_due()
        return last, len(source.incomplete)

    async def _add(self, blocks: Sequence[Block], kind: Literal["log", "files"]) -> None:
        new = set(await self.copy.missing([block.cid for block in blocks]))
        if blocks := [block for block in blocks if block.cid in new]:
            await self.writer.add(blocks, kind=kind)
            size = sum(len(block.data) for block in blocks)
            self.result.blocks += len(blocks)
            self.result.bytes += size
            self._step_bytes += size
            self._has_added = True
            self.progress.advance(size)

    async def _erase(self) -> None:
        row, places, now = self.row, self.places, self.options.erase_now
        is_due = row.erase_due is not None and (now or row.erase_due <= clock.now())
        last = places.log
        if is_judging := now or is_due or await self.archive.read(erasure.is_unjudged, row, places):
            before = math.inf if now else clock.now() - row.keep_destroyed
            due = await erasure.last_due(self.archive, places.erased, last, before)
            async for files, drop in erasure.held(self.archive, self.copy, places.erased, due):
                remains = False
                for pack, leaves in (await self.copy.holders(drop)).items():
                    remains |= await self._replace([pack], leaves)
                self.result.erased += len(files)
                places.remains += len(files) * remains
            await self._erase_leftovers()
            places.erased = due
            await self._commit()
            count, first = 0, None
            async for files, _ in erasure.held(self.archive, self.copy, due, last):
                count, first = count + len(files), first or files[0].millis
            if not count:
                places.erased = last
            await self._record(destroyed_held=count, erase_due=first and first + row.keep_destroyed)
        await self._record(judged_change=last)
        if places.remains and self.options.by_hand and not is_judging:
            await self._erase_leftovers()  # their locks may have run out

    async def _erase_leftovers(self) -> None:
        """The old version of any pack may hold a destroyed file, even if it was only merged."""
        keeps_versions = await self.copy.keeps_versions()
        if keeps_versions or self.places.remains:
            self.places.remains *= await self.writer.clear_leftovers(old_versions=keeps_versions)

    async def _replace(self, packs: list[Pack], drop: Collection[Cid] = ()) -> bool:
        """Return whether the storage service keeps the old bytes."""
        replaced = await self.writer.replace(packs, drop=drop, supply=self._supply)
        if replaced.lost:
            self.places.gaps = 1, self.places.files
            self._lacking = self._lacking or 1
        await self._end_step_if_due()
        return replaced.remains

    async def _supply(self, cids: list[Cid]) -> dict[Cid, bytes]:
        found = {cid: await self.archive.node.get(cid) for cid in cids}
        return {cid: data for cid, data in found.items() if data is not None and cid.matches(data)}

    async def _end_step_if_due(self) -> None:
        if time.monotonic() - self._step_began >= STEP_SECONDS or self._step_bytes >= STEP_BYTES:
            await self._send_urgent()
            if time.monotonic() - self._began >= self.options.seconds:
                raise _OutOfTime

    async def _commit(self) -> None:
        if self._has_added or self.places != self._committed:
            await self.writer.commit(**await self.archive.read(self.places.for_head))
            self._committed, self._has_added = Places(**vars(self.places)), False
            await self._record()

    async def _record(self, **more: object) -> None:
        """Repeat in the catalog what the copy's head says."""
        columns = more | {
            "log_change": self._committed.log,
            "files_change": self._committed.files,
            "destroyed_remain": self._committed.remains,
            "lacking": self._lacking or int(bool(self._committed.gaps)),
            "private_version": self._committed.private,
        }
        with suppress(NoSpace):  # a full store needs its copies most
            await self.archive.catalog.write(
                lambda tx: copies.update(tx.sql, self.row.name, **columns)
            )
