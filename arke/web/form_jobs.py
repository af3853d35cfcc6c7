"""How a route that takes a form of files hands its work to a job, and answers.

The request waits for the job's result. With `Prefer: respond-async` (RFC 7240) it gets 202 at once.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path
from typing import Any
from uuid import UUID

from aiohttp import web
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from arke.archive.access.author import Author
from arke.archive.jobs import JobRequest
from arke.ingest.job_kinds import save_inputs
from arke.ingest.options import RunOptions
from arke.jobs.protocol import JobKind
from arke.jobs.report import JobReport
from arke.load.limiter import ConcurrencyLimiter
from arke.model.fields import checked
from arke.web.api.jobs import JOBS, job_reply
from arke.web.http import form_files
from arke.web.idempotency import Idempotency
from arke.web.routing import Json, json_response
from arke.web.site import Site

RESPOND_ASYNC = "respond-async"
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?')


class IngestReply(TypedDict):
    """What the command prints with `--json`, and the first of its warnings and failures."""

    result: dict[str, Any]
    messages: list[str]


FormReply = Json[IngestReply] | web.Response

WAITING = web.AppKey("waiting", ConcurrencyLimiter)
"""It bounds the requests that wait for their job."""


def preferences(headers: Iterable[str]) -> set[str]:
    """The names of the preferences in `Prefer` headers, without their values and parameters."""
    members = (member for header in headers for member in _QUOTED.sub("", header).split(","))
    return {re.split("[=;]", member)[0].strip(" \t").lower() for member in members}


@asynccontextmanager
async def job_folder(request: web.Request, author: Author, waits: bool) -> AsyncIterator[Path]:
    """An empty folder for a new job, and a turn to wait for it if the request `waits`."""
    turn = request.app[WAITING].turn() if waits else nullcontext()
    async with turn, request.app[JOBS].new_folder(author) as folder:
        yield folder


def _with_repeats(options: RunOptions, request: web.Request) -> RunOptions:
    """A list of columns may be given by repeating its parameter, as its flag is repeated."""
    lists = (name for name, value in options if isinstance(value, tuple))
    joined = {name: "\n".join(request.query.getall(name, [])) for name in lists}
    whole = checked(TypeAdapter(type(options)), joined)
    return options.model_copy(update={name: getattr(whole, name) for name in joined})


async def run_form(
    request: web.Request,
    author: Author,
    idempotency: Idempotency,
    kind: JobKind,
    receive: Callable[[Path], Awaitable[Path]],
    options_for: Callable[[Path, UUID], RunOptions],
) -> FormReply:
    """`receive` saves the form's files in a folder, and returns the table or folder among them.

    `options_for` gets that path, and a UUID which is the same when the request is repeated.
    """
    service = request.app[JOBS]
    waits = RESPOND_ASYNC not in preferences(request.headers.getall("Prefer", ()))
    async with job_folder(request, author, waits) as folder:
        source = await receive(folder)

        async def work(unique: UUID) -> FormReply:
            options = _with_repeats(options_for(source, unique), request)
            with form_files.saving("The options"):
                await asyncio.to_thread(save_inputs, folder, source, options)
            asked = JobRequest(kind, {"dry_run": options.dry_run}, source.name, str(unique))
            job = await service.submit(author, folder, asked)
            if waits:
                report = await service.wait_for(author, job.id)
                return Json({"result": report.result or {}, "messages": list(report.messages)})
            location = f"{Site.of(request).url}/jobs/{job.id}"
            headers = {"Location": location, "Preference-Applied": RESPOND_ASYNC}
            return json_response(job_reply(job, JobReport()), 202, **headers)

        return await idempotency.for_files(folder, work)
