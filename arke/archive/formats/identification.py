"""Identifying the files of new versions, in the order of the log, a slice at a time."""

import asyncio
import math
import time
from functools import partial
from pathlib import Path

from arke import disk
from arke.archive.archive import Archive
from arke.archive.formats import file_names, pronom
from arke.archive.startup import connect
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.catalog.files import formats, removal
from arke.catalog.files.formats import Identified, NamedAs
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance, Progress
from arke.jobs.protocol import Assignment, JobKind, JobResult
from arke.jobs.schedule import RecurringJob
from arke.model.messages import MessageSink
from arke.model.pi import Pi

WAIT_SECONDS = 300
_PERIOD_SECONDS, _SLICE_SECONDS = 120, 60
_VERSIONS_AT_ONCE, _UNREAD_AT_ONCE, _SAVE_AFTER = 200, 20, 200


class _Identification:
    """What it finds is saved in batches, since each transaction costs a sync."""

    def __init__(self, archive: Archive, folder: Path, deadline: float, advance: Advance) -> None:
        self._archive, self._folder = archive, folder
        self._deadline, self._advance = deadline, advance
        self._found = dict[NamedAs, Identified]()
        self._versions = list[tuple[int, Pi, set[NamedAs]]]()
        self.count = 0

    async def run(self) -> None:
        for named in await self._archive.read(formats.unread, _UNREAD_AT_ONCE):
            if self._has_time:
                await self._identify(named)
        while self._has_time and (
            versions := await self._archive.read(formats.waiting_versions, _VERSIONS_AT_ONCE)
        ):
            for seq, cid in versions:
                if not await self._version(seq, cid):
                    break
            await self._save()
        await self._save()

    @property
    def _has_time(self) -> bool:
        return time.monotonic() < self._deadline

    async def _version(self, seq: int, cid: Cid) -> bool:
        """Return False if the time ran out first."""
        manifest = await self._archive.read(entities.manifest, cid)
        every = await file_names.of(self._archive.files, manifest.components)
        for named in await self._archive.read(_new_among, list(every)):
            if not self._has_time:
                return False
            if named not in self._found:
                await self._identify(named)
        self._versions.append((seq, manifest.pi, set(every)))
        return self._has_time

    async def _identify(self, named: NamedAs) -> None:
        self._found[named] = await pronom.identify(self._archive.files, named, self._folder)
        self.count += 1
        self._advance(1)
        if len(self._found) >= _SAVE_AFTER:
            await self._save()

    async def _save(self) -> None:
        if self._found or self._versions:
            await self._archive.catalog.write(partial(_store, self._found, self._versions))
            self._found, self._versions = {}, []


def _new_among(sql: Sql, every: list[NamedAs]) -> list[NamedAs]:
    files = {named.file for named in every}
    known, gone = formats.verdicts(sql, files), removal.destroyed(sql, files)
    return [named for named in every if named not in known and named.file not in gone]


def _store(
    found: dict[NamedAs, Identified], versions: list[tuple[int, Pi, set[NamedAs]]], tx: Tx
) -> None:
    for named, identified in found.items():
        formats.add(tx.sql, named, identified)
    for version in versions:
        formats.note_version(tx.sql, *version)


async def identify_new(archive: Archive, progress: Progress, seconds: float = math.inf) -> int:
    """Return how many files were read. Some that could not be read before are tried again."""
    with disk.temporary_folder() as folder:
        work = _Identification(archive, folder, time.monotonic() + seconds, progress.begin("files"))
        await work.run()
    return work.count


def run_job(assignment: Assignment, progress: Progress, _: MessageSink) -> JobResult:
    async def work() -> int:
        assert assignment.settings
        async with connect(assignment.settings) as archive:
            return await identify_new(archive, progress, _SLICE_SECONDS)

    counts = {"identified": asyncio.run(work())}
    return JobResult(counts, counts)


class LongWaiting:
    """Whether this process has seen versions waiting for some minutes.

    A version's own time would not do: those of an import or an upgrade are old from the start.
    """

    def __init__(self) -> None:
        self._since: float | None = None

    def __call__(self, sql: Sql) -> bool:
        now = time.monotonic()
        self._since = (self._since or now) if formats.is_waiting(sql) else None
        return self._since is not None and now - self._since >= WAIT_SECONDS


_KIND = JobKind("identify-formats", f"{__name__}:run_job", works_on_store=True)
IDENTIFY_FORMATS = RecurringJob(_KIND.name, _KIND, _PERIOD_SECONDS, LongWaiting())
