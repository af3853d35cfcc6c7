"""An archive's jobs: who may ask for one, see one and cancel one, and which ones recur."""

import asyncio
import json
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from arke import disk
from arke.archive import job_results
from arke.archive.access.author import Author
from arke.archive.actors import keys
from arke.archive.archive import Archive
from arke.archive.formats.identification import IDENTIFY_FORMATS
from arke.archive.gate.archive import Gate, GatedArchive
from arke.archive.startup import open_database
from arke.catalog import jobs
from arke.catalog.access.row_filter import seen_by, viewer_of
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job as Job
from arke.catalog.jobs import JobState as JobState
from arke.catalog.transaction import Tx
from arke.jobs import queue, report
from arke.jobs.progress import Progress
from arke.jobs.protocol import Assignment, JobKind, JobResult
from arke.jobs.report import JobReport
from arke.jobs.schedule import RecurringJob, Schedule
from arke.jobs.worker import REPORT_FILE, Worker
from arke.model import clock, limits
from arke.model.access import Viewer
from arke.model.errors import Busy, Conflict, Forbidden, NotFound, Unauthorized
from arke.model.messages import MessageSink
from arke.model.parsing.encodings import storable
from arke.model.roles import Permission

_WAIT_POLL = 0.1


def _expiry() -> int:
    return clock.now() - limits.JOB_KEPT_SECONDS * 1000


def clear_old_jobs(assignment: Assignment, _: Progress, __: MessageSink) -> JobResult:
    assert assignment.settings
    database = open_database(assignment.settings)
    with database.failures(), closing(database.connect()) as sql:
        sql.begin()
        counts = {"removed": jobs.remove_ended_before(sql, _expiry())}
        sql.commit()
    return JobResult(counts, counts)


CLEAR_OLD_JOBS = JobKind("clear-old-jobs", f"{__name__}:clear_old_jobs", works_on_store=True)

SCHEDULE = [
    RecurringJob(
        CLEAR_OLD_JOBS.name,
        CLEAR_OLD_JOBS,
        period_seconds=24 * 3600,
        has_work=lambda sql: jobs.any_ended_before(sql, _expiry()),
    ),
    IDENTIFY_FORMATS,
]


def _oversees(viewer: Viewer) -> bool:
    """Whether it sees its whole organization's drafts, and so the jobs of others too."""
    return viewer.allows(Permission.READ_DRAFTS) and not (
        viewer.grant.within or viewer.is_contributor
    )


def _may_ask(viewer: Viewer) -> bool:
    return viewer.allows(Permission.WRITE_DRAFTS) or viewer.allows(Permission.EXPORT_TABLES)


def visible(sql: Sql, job_id: str) -> Job:
    """The job, if the viewer may see it. Any other job seems not to exist."""
    viewer, job = viewer_of(sql), jobs.find(sql, job_id)
    may_see = _oversees(viewer) or (job and _may_ask(viewer) and job.asker == viewer.actor)
    if job and may_see and viewer.org in (None, job.org):
        return job_results.as_seen_by(viewer, job)
    raise NotFound(f"There is no job {job_id}.")


async def with_report(archive: GatedArchive, job_id: str) -> tuple[Job, JobReport]:
    job, kept = await archive.read(_with_kept_report, job_id)
    await job_results.add_titles(archive, kept.result or {})
    return job, kept


def _with_kept_report(sql: Sql, job_id: str) -> tuple[Job, JobReport]:
    job = visible(sql, job_id)
    return job, report.load(sql, job)


def page(sql: Sql, cursor: str | None, limit: int) -> tuple[list[Job], str | None]:
    """The viewer's jobs, newest first, and the cursor of the next page."""
    viewer = viewer_of(sql)
    if not (viewer.sees_all or viewer.actor):
        raise Unauthorized("Listing jobs needs a key. Give --key or ARKE_KEY.")
    if not (_oversees(viewer) or _may_ask(viewer)):
        return [], None
    asker = None if _oversees(viewer) else viewer.actor
    found = jobs.newest(sql, viewer.org, cursor, limit + 1, asker)
    shown = [job_results.as_seen_by(viewer, job) for job in found[:limit]]
    return shown, found[limit].id if len(found) > limit else None


class JobRequest(NamedTuple):
    """What someone asks for. The fields are those of `Job`."""

    kind: JobKind
    arguments: Mapping[str, Any]
    name: str | None = None
    unique_key: str | None = None


class JobService:
    """What routes may do with jobs, besides reading them. It runs this process's worker."""

    def __init__(
        self, archive: Archive, kinds: Sequence[JobKind], url: str, recurring: Schedule = ()
    ) -> None:
        """`recurring` adds to SCHEDULE the jobs that a higher layer defines."""
        recurring = [*SCHEDULE, *recurring]
        self._catalog, self._settings = archive.catalog, archive.settings
        self._folders, self._gate = archive.job_folders, Gate(archive)
        self._worker = Worker(
            self._catalog,
            self._settings,
            self._folders,
            url,
            kinds=[*kinds, *(entry.kind for entry in recurring)],
            recurring=recurring,
            revocation=partial(keys.revocation_of_job, self._settings),
        )
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._worker.run())

    async def stop(self) -> None:
        """Running jobs go back into the queue, and requests stop waiting for theirs."""
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.wait([task])

    @asynccontextmanager
    async def new_folder(self, author: Author) -> AsyncIterator[Path]:
        """An empty folder for the files of a new job. It is deleted unless it is submitted."""
        if author.is_job:
            raise Forbidden("A job cannot ask for another job.")
        await self._catalog.read(queue.check_room, author.org)  # before a long upload, not after
        async with self._folders.new() as folder:
            yield folder

    async def submit(self, author: Author, folder: Path, request: JobRequest) -> Job:
        """Queue a job, durably and with its files."""
        await asyncio.to_thread(disk.sync_tree, folder)
        admin_key_hash = None
        if author.actor == keys.ADMIN_KEY_ID and (admin_key := self._settings.admin_key):
            admin_key_hash = await asyncio.to_thread(keys.slow_hash, admin_key, folder.name)
        job = Job(
            id=folder.name,
            kind=request.kind.name,
            arguments=json.dumps(dict(request.arguments)),
            created=clock.now(),
            seen=clock.now(),
            org=author.org,
            asker=author.actor or jobs.LOCAL_USER,
            asker_rights=author.grant.rights,
            admin_key_hash=admin_key_hash,
            has_files=1,
            unique_key=request.unique_key,
            name=request.name and storable(request.name[: limits.LABEL_BYTES]),
        )
        job = await self._catalog.write(lambda tx: queue.add(tx, job))
        self._worker.wake()
        return job

    async def wait_for(self, author: Author, job_id: str) -> JobReport:
        """Return the report of a job that succeeds. Raise the error of any other."""
        while not (job := await self._catalog.read(_visible_to, author, job_id)).ended:
            if self._task is None:
                raise Busy(
                    f"The server is stopping. Job {job_id} goes on when it returns.", job=job_id
                )
            await asyncio.sleep(_WAIT_POLL)
        if job.state == "cancelled":
            raise Conflict(f"Job {job_id} was cancelled. What it had stored stays.", job=job_id)
        whole = None
        with suppress(FileNotFoundError):
            whole = JobReport.decode((self._folders.path(job_id) / REPORT_FILE).read_bytes())
        # A job may be failed from outside, whatever its child says.
        if not (whole and (job.state == "done" or (job.is_redacted and whole.failure))):
            _, whole = await with_report(self._gate.opened_to(author.viewer), job_id)
        if whole.failure:
            raise whole.failure.error
        return whole

    async def cancel(self, author: Author, job_id: str) -> None:
        """Its token stops working at once, and its worker then ends its process."""
        await self._catalog.write(partial(_cancel, author, job_id))
        await self._folders.remove_if_unneeded(job_id)


def _visible_to(sql: Sql, author: Author, job_id: str) -> Job:
    return visible(seen_by(sql, author.viewer), job_id)


def _cancel(author: Author, job_id: str, tx: Tx) -> None:
    job = _visible_to(tx.sql, author, job_id)
    if job.state in ("done", "failed"):
        raise Conflict(f"Job {job_id} has already ended.", state=job.state)
    queue.cancel(tx, job_id)
