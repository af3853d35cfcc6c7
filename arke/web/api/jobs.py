"""Following, listing and cancelling jobs."""

import json
from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel
from typing_extensions import TypedDict

from arke.archive import jobs
from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.jobs import Job, JobService, JobState
from arke.jobs.report import JobReport
from arke.model import clock
from arke.model.fields import with_pattern
from arke.model.pi import PATTERN
from arke.model.roles import Permission
from arke.web.api.paging import Limit
from arke.web.http.headers import PRIVATE
from arke.web.routing import Json, Routes

routes = Routes("Jobs")

JOBS = web.AppKey("jobs", JobService)

JobId = Annotated[str, with_pattern(PATTERN, "a job's id has 26 capital letters and digits")]


class JobProgress(TypedDict):
    """Of the present stage. `total` may grow as the job finds more to do."""

    done: int
    total: int


class JobError(TypedDict):
    error: str
    message: str
    details: dict[str, Any]


class ListedJob(TypedDict):
    """`unit` is what `progress` counts. `summary` has the result's counts and identifiers."""

    id: str
    kind: str
    state: JobState
    progress: JobProgress
    unit: str | None
    name: str | None
    org: str | None
    dry_run: bool
    created: str
    ended: str | None
    summary: dict[str, Any] | None


class JobReply(ListedJob):
    """`result` is null unless the job is done, and `error` unless it has failed."""

    result: dict[str, Any] | None
    messages: list[str]
    error: JobError | None
    redacted: bool


class JobPage(TypedDict):
    jobs: list[ListedJob]
    next_cursor: str | None


class JobsQuery(BaseModel):
    cursor: JobId | None = None
    limit: Limit = 100


def listed_job(job: Job) -> ListedJob:
    return {
        "id": job.id,
        "kind": job.kind,
        "state": job.state,
        "progress": {"done": job.done, "total": job.total},
        "unit": job.unit,
        "name": job.name,
        "org": job.org,
        "dry_run": bool(json.loads(job.arguments).get("dry_run")),
        "created": clock.to_text(job.created),
        "ended": clock.to_text(job.ended) if job.ended else None,
        "summary": json.loads(job.summary) if job.summary else None,
    }


def job_reply(job: Job, report: JobReport) -> JobReply:
    messages, error = list(report.messages), None
    if failure := report.failure:
        error = JobError(error=failure.code, message=failure.message, details=failure.details)
        messages.append(f"Error: {failure.message}")
    return {
        **listed_job(job),
        "result": report.result,
        "messages": messages,
        "error": error,
        "redacted": bool(job.is_redacted),
    }


@routes("GET /jobs", needs=Permission.READ_OPEN)
async def list_jobs(archive: GatedArchive, query: JobsQuery) -> Json[JobPage]:
    """List the organization's jobs, newest first. A limited role sees only its own."""
    found, following = await archive.read(jobs.page, query.cursor, query.limit)
    return Json({"jobs": list(map(listed_job, found)), "next_cursor": following}, headers=PRIVATE)


@routes("GET /jobs/{id}", needs=Permission.READ_OPEN)
async def get_job(archive: GatedArchive, id: JobId) -> Json[JobReply]:
    """Get a job's state and progress and, once it has ended, its result."""
    return Json(job_reply(*await jobs.with_report(archive, id)), headers=PRIVATE)


@routes("DELETE /jobs/{id}", needs=Permission.WRITE_DRAFTS)
async def cancel_job(
    request: web.Request, archive: GatedArchive, author: Author, id: JobId
) -> JobReply:
    """Cancel a job. What it has stored so far stays."""
    await request.app[JOBS].cancel(author, id)
    return job_reply(*await jobs.with_report(archive, id))
