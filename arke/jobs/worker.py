"""The worker, which finds jobs that this server can run and runs them. Each server process has one.

A job is run by whoever holds its lock in the catalog, and a process loses its locks when it dies.
So an unfinished job whose lock is free is simply taken, whether it is new or was cut off.
"""

import asyncio
import json
import logging
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from arke.catalog import jobs
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Lock, Sql
from arke.catalog.jobs import Job
from arke.catalog.transaction import Tx
from arke.jobs import queue, schedule, tokens
from arke.jobs.attempt import Attempt
from arke.jobs.folders import JobFolders
from arke.jobs.protocol import Assignment, Ending, JobFailure, JobKind, JobResult
from arke.jobs.report import JobReport
from arke.jobs.schedule import Schedule
from arke.model import clock, limits
from arke.model.errors import ArkeError
from arke.settings import Settings

logger = logging.getLogger(__name__)

REPORT_FILE = "report"
"""In a job's folder, for a request that waits, which gets the report as the job made it."""

_IDLE_POLL, _BUSY_POLL, _WATCH, _GRACE, _SIGN_OF_LIFE = 2, 1, 0.3, 5, 60  # seconds
_OUTAGES = (429, 503)


@dataclass
class Worker:
    catalog: Catalog
    settings: Settings
    folders: JobFolders
    url: str
    """Where a child reaches this server."""
    kinds: Sequence[JobKind]
    recurring: Schedule
    revocation: Callable[[Sql, Job], ArkeError | None]
    """Why a job's asker may not have it run any longer, if that is so."""

    def __post_init__(self) -> None:
        self._kinds = {kind.name: kind for kind in self.kinds}
        self._running: dict[str, tuple[Job, asyncio.Task[None]]] = {}
        self._overdue_since: dict[str, float] = {}
        self._wake = asyncio.Event()

    def wake(self) -> None:
        """Look at the queue now, since it has changed."""
        self._wake.set()

    async def run(self) -> None:
        """Work until cancelled. The jobs that are running then go back into the queue."""
        last_error = ""
        try:
            while True:
                self._wake.clear()
                try:
                    pause, last_error = _BUSY_POLL if await self._look() else _IDLE_POLL, ""
                except Exception as error:
                    if str(error) != last_error:
                        _log_error("Jobs cannot be started", error)
                    pause, last_error = _IDLE_POLL, str(error)
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._wake.wait()
        finally:
            tasks = [task for _, task in self._running.values()]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _look(self) -> bool:
        """Return whether any job is unfinished. With none, and none due, nothing is written."""
        if await self.catalog.read(schedule.due, self.recurring):
            await self.catalog.write(lambda tx: schedule.queue_due(tx, self.recurring))
        unfinished, here = await self.catalog.read(jobs.unfinished), self.folders.ids()
        await self.folders.sweep({job.id for job in unfinished})
        elsewhere = [job for job in unfinished if job.has_files and job.id not in here]
        await self._fail_abandoned(elsewhere)
        for job in unfinished:
            if job not in elsewhere and job.kind in self._kinds and _is_for_this_machine(job):
                await self._tend(job)
        return bool(unfinished)

    async def _fail_abandoned(self, elsewhere: list[Job]) -> None:
        """A server gets a few seconds more to show itself, in case the clock has just jumped."""
        now, deadline = time.monotonic(), clock.now() - limits.JOB_ABSENCE_SECONDS * 1000
        overdue = [job.id for job in elsewhere if job.seen < deadline]
        self._overdue_since = {job_id: self._overdue_since.get(job_id, now) for job_id in overdue}
        for job_id, since in self._overdue_since.items():
            if now - since > _GRACE:
                minutes = limits.JOB_ABSENCE_SECONDS // 60
                cause = f"The server that has this job's files did not return in {minutes} minutes."
                await self._fail(job_id, ArkeError(f"{cause} Send them again."))

    async def _tend(self, job: Job) -> None:
        if error := await self.catalog.read(self.revocation, job):
            await self._fail(job.id, error)
            return
        if job.has_files and clock.now() - job.seen > _SIGN_OF_LIFE * 1000:
            await self.catalog.write(lambda tx: jobs.update(tx.sql, job.id, seen=clock.now()))
        if job.id not in self._running and self._has_room_for(job):
            self.folders.make(job.id)
            # With SQLite a lock is a file, and this name puts it in the job's own folder.
            lock = self.catalog.database.lock(f"jobs/{job.id}/worker")
            with self.catalog.database.failures():
                is_ours = await asyncio.to_thread(lock.try_acquire)
            if is_ours:
                self._running[job.id] = job, asyncio.create_task(self._run_job(job.id, lock))
            else:
                lock.release()

    def _has_room_for(self, job: Job) -> bool:
        """Recurring jobs are counted apart, so that a person's job never waits for them."""
        counted = [o for o, _ in self._running.values() if not self._kinds[o.kind].is_routine]
        alike = [o for o in counted if (o.asker is None) == (job.asker is None)]
        return self._kinds[job.kind].is_routine or len(alike) < limits.RUNNING_JOBS

    async def _fail(self, job_id: str, error: ArkeError) -> None:
        await self.catalog.write(lambda tx: queue.fail(tx, job_id, error))
        self.wake()

    async def _run_job(self, job_id: str, lock: Lock) -> None:
        token = tokens.new_token()
        digest = tokens.digest_of_token(token)
        try:
            if job := await self.catalog.write(lambda tx: queue.begin_attempt(tx, job_id, digest)):
                await self._attempt(job, token, digest, lock)
        except asyncio.CancelledError:
            with suppress(ArkeError):
                await self.catalog.write(lambda tx: queue.put_back(tx, digest, counts=False))
            raise
        except Exception as error:
            _log_error(f"Job {job_id} was cut off", error)
            await asyncio.sleep(_IDLE_POLL)
        finally:
            lock.release()
            del self._running[job_id]
            self.wake()

    async def _attempt(self, job: Job, token: str, digest: str, lock: Lock) -> None:
        kind, folder = self._kinds[job.kind], self.folders.path(job.id)
        settings = self.settings if kind.works_on_store else None
        attempt = Attempt(
            Assignment(kind, json.loads(job.arguments), folder, self.url, token, settings)
        )
        child = asyncio.create_task(attempt.run())
        try:
            if not await self._watch(attempt, child, digest, lock):
                return
        finally:
            child.cancel()
            await asyncio.wait([child])
        ending = child.result()
        is_outage = isinstance(ending, JobFailure) and ending.error.status in _OUTAGES
        if ending is None or (is_outage and job.attempts < limits.JOB_ATTEMPTS):
            logger.warning("Job %s was cut off in attempt %d", job.id, job.attempts)
            await self.catalog.write(lambda tx: queue.put_back(tx, digest, counts=True))
            await asyncio.sleep(2 ** (job.attempts - 1) if is_outage else 0)
            return
        if isinstance(ending, JobResult):
            report = JobReport(attempt.messages, result=ending.value)
        else:
            report = JobReport(attempt.messages, failure=ending)
        with suppress(OSError):  # a cancelled job's folder is gone, and the catalog has a copy
            (folder / f"{REPORT_FILE}.draft").write_bytes(report.encode())
            (folder / f"{REPORT_FILE}.draft").replace(folder / REPORT_FILE)
        await self.catalog.write(partial(self._conclude, digest, attempt, ending, report))

    async def _watch(
        self, attempt: Attempt, child: asyncio.Task[Ending | None], digest: str, lock: Lock
    ) -> bool:
        """Record progress until the child ends. Return False once the job is not ours to run."""
        recorded = None
        while not (await asyncio.wait([child], timeout=_WATCH))[0]:
            if not lock.is_held():
                return False
            with suppress(ArkeError):  # the job may outlast an outage of the catalog
                if not await self.catalog.read(jobs.by_token, digest):
                    return False
                if (latest := (attempt.progress, attempt.messages)) != recorded:
                    await self.catalog.write(lambda tx: queue.record_progress(tx, digest, *latest))
                    recorded = latest
        return True

    def _conclude(
        self, digest: str, attempt: Attempt, ending: Ending, report: JobReport, tx: Tx
    ) -> None:
        """A revoked token reads as the public does, so whatever such a job found is set aside."""
        queue.record_progress(tx, digest, attempt.progress, attempt.messages)
        if not (job := jobs.by_token(tx.sql, digest)):
            return
        if error := self.revocation(tx.sql, job):
            queue.fail(tx, job.id, error)
        elif isinstance(ending, JobResult):
            queue.finish(tx, job, report, ending.summary)
        else:
            queue.fail(tx, job.id, ending.error)


def _is_for_this_machine(job: Job) -> bool:
    machine = json.loads(job.arguments).get("machine") if job.asker is None else None
    return machine in (None, socket.gethostname())


def _log_error(what: str, error: Exception) -> None:
    logger.error("%s: %s", what, error, exc_info=not isinstance(error, ArkeError))
