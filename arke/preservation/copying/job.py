"""The recurring job that keeps each copy current, and when a copy has work for it."""

import asyncio
import json
from contextlib import suppress
from functools import partial

from arke.archive.copies.opening import is_here, machine_of
from arke.archive.identifiers import identity
from arke.archive.startup import connect
from arke.catalog import copies, holds, private_tables
from arke.catalog.copies import CopyRow
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job
from arke.catalog.transaction import read_state
from arke.jobs.progress import Progress
from arke.jobs.protocol import Assignment, JobKind, JobResult
from arke.jobs.schedule import RecurringJob, RecurringJobs
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.holds import Act
from arke.model.messages import MessageSink
from arke.objects.errors import Locked
from arke.preservation import private_state
from arke.preservation.copying.sync import GAPS_PAUSE, SyncOptions, sync
from arke.settings import Settings

PERIOD_SECONDS = 10
_SHORTEST_PAUSE, _LONGEST_PAUSE = 15_000, 300_000
_OPTIONS = SyncOptions(by_hand=False, wait=60, seconds=600)

SYNC_COPY = JobKind("sync-copy", f"{__name__}:sync_copy", works_on_store=True, is_routine=True)


def sync_copy(assignment: Assignment, progress: Progress, _: MessageSink) -> JobResult:
    async def work(settings: Settings) -> dict[str, int]:
        async with connect(settings) as archive:
            if await archive.read(_lacks_identity, settings):
                archive.publisher.start()  # to hear when the server has published the change
                with suppress(ArkeError):
                    await archive.record_identity()
            with suppress(Locked):  # the other writer is doing the work, or the next job will
                return vars(await sync(archive, assignment.arguments["copy"], progress, _OPTIONS))
        return {}

    assert assignment.settings
    try:
        counts = asyncio.run(work(assignment.settings))
    except ArkeError as error:  # as no outage, since the schedule decides when to try again
        raise ArkeError(error.message) from None
    return JobResult(counts, counts)


def _lacks_identity(sql: Sql, settings: Settings) -> bool:
    state = read_state(sql)
    return not (state.mirror_of or state.halted or identity.is_recorded(sql, settings))


def is_for(job: Job, name: str) -> bool:
    return job.kind == SYNC_COPY.name and json.loads(job.arguments)["copy"] == name


def syncs_of_copies(settings: Settings) -> RecurringJobs:
    """One recurring job for each copy that this machine can reach."""
    return RecurringJobs(SYNC_COPY, _CopySchedule(settings).entries)


class _CopySchedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._version: private_state.Version | None = None

    def entries(self, sql: Sql) -> list[RecurringJob]:
        return [
            RecurringJob(
                f"{SYNC_COPY.name} {row.name}",
                SYNC_COPY,
                PERIOD_SECONDS,
                partial(self._has_work, row),
                {"copy": row.name, "machine": machine_of(self._settings, row)},
            )
            for row in copies.every(sql)
            if is_here(self._settings, row)
        ]

    def _has_work(self, row: CopyRow, sql: Sql) -> bool:
        if holds.stopping(sql, Act.WRITE_COPIES):
            return False
        if row.tried is None:
            return True
        now, state = clock.now(), read_state(sql)
        if row.trouble_since and row.has_failed_sync:  # the pause grows with the trouble's age
            pause = min(max((row.tried - row.trouble_since) // 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            if row.trouble_kind == "full" and row.log_change < state.published:
                pause = _SHORTEST_PAUSE  # a closure is small, and may still fit
            return abs(now - row.tried) >= pause
        return (
            min(row.files_change, row.judged_change) < state.published
            or (row.erase_due is not None and row.erase_due <= now)
            or _lacks_identity(sql, self._settings)
            or (row.lacking > 0 and abs(now - row.tried) >= GAPS_PAUSE)
            or self._private_version(sql, row.tried).is_due(row.private_version, by_hand=False)
        )

    def _private_version(self, sql: Sql, not_before: int) -> private_state.Version:
        """It reads whole tables, so it is kept for a period."""
        now, kept = clock.now(), self._version
        if not (kept and max(not_before, now - PERIOD_SECONDS * 1000) < kept.at <= now):
            urgent, can_wait = private_tables.versions(sql)
            urgent += "+" * bool(private_state.key_in_file(self._settings))
            kept = self._version = private_state.Version(urgent, can_wait, now)
        return kept
