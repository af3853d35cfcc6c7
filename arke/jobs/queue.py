"""How a job changes state. Each function that takes a `Tx` is one step, within a transaction.

    queued -> running -> done, failed or cancelled

Each attempt has a new token, and only the attempt whose token is in the row may change the job.
"""

import json
from typing import Any

from arke.catalog import jobs
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job, JobState
from arke.catalog.transaction import Tx
from arke.jobs import report
from arke.jobs.protocol import JobFailure, ProgressEvent
from arke.jobs.report import JobReport
from arke.model import clock, limits
from arke.model.errors import ArkeError, Busy


def check_room(sql: Sql, org: str | None) -> None:
    """Each organization has a bound of its own, so that one cannot shut out another."""
    waiting = [job for job in jobs.unfinished(sql) if job.asker is not None and job.org == org]
    if len(waiting) >= limits.UNFINISHED_JOBS:
        raise Busy(f"{len(waiting)} jobs are unfinished. Wait for one to end, or cancel one.")


def add(tx: Tx, job: Job) -> Job:
    """Return the job that will do the work: this one, or an earlier with the same unique key."""
    for other in jobs.unfinished(tx.sql) if job.unique_key else ():
        if other.unique_key == job.unique_key:
            return other
    if job.asker is not None:
        check_room(tx.sql, job.org)
    jobs.add(tx.sql, job)
    return job


def begin_attempt(tx: Tx, job_id: str, token_digest: str) -> Job | None:
    """Start an attempt, while holding the job's lock. Earlier attempts' tokens stop working."""
    job = jobs.find(tx.sql, job_id)
    if job is None or job.ended:
        return None
    if job.attempts >= limits.JOB_ATTEMPTS:
        message = f"The job was cut off {job.attempts} times, so it is not tried again."
        fail(tx, job_id, ArkeError(f"{message} What it had stored stays."))
        return None
    attempts = job.attempts + 1
    jobs.update(tx.sql, job_id, state="running", attempts=attempts, token_digest=token_digest)
    return jobs.find(tx.sql, job_id)


def record_progress(tx: Tx, token_digest: str, at: ProgressEvent, messages: list[str]) -> None:
    if job := jobs.by_token(tx.sql, token_digest):
        jobs.update(tx.sql, job.id, unit=at.unit, done=at.done, total=at.total)
        report.save(tx.sql, job.id, JobReport(messages))


def put_back(tx: Tx, token_digest: str, *, counts: bool) -> None:
    """Return a job to the queue. An attempt that its server stopped on purpose does not count."""
    if job := jobs.by_token(tx.sql, token_digest):
        attempts = job.attempts if counts else job.attempts - 1
        jobs.update(tx.sql, job.id, state="queued", attempts=attempts, token_digest=None)


def finish(tx: Tx, job: Job, whole: JobReport, summary: dict[str, Any]) -> None:
    report.save(tx.sql, job.id, whole)
    jobs.update(tx.sql, job.id, summary=json.dumps(summary), done=job.total)
    _end(tx, job, "done")


def fail(tx: Tx, job_id: str, error: ArkeError) -> None:
    """A job that has ended stays as it is."""
    if (job := jobs.find(tx.sql, job_id)) and not job.ended:
        so_far = report.load(tx.sql, job)
        report.save(tx.sql, job.id, so_far._replace(failure=JobFailure.of(error)))
        _end(tx, job, "failed")


def cancel(tx: Tx, job_id: str) -> None:
    """A job that has ended stays as it is."""
    if (job := jobs.find(tx.sql, job_id)) and not job.ended:
        _end(tx, job, "cancelled")


def _end(tx: Tx, job: Job, state: JobState) -> None:
    dropped = dict.fromkeys(("token_digest", "admin_key_hash", "unique_key"))
    jobs.update(tx.sql, job.id, state=state, ended=clock.now(), **dropped)
    jobs.keep_last_ended(tx.sql, limits.ENDED_JOBS, recurring=job.asker is None)
