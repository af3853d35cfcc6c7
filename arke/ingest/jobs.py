"""The jobs that store a table or a folder that was sent to the server, and that export a table.

Each runs in a child process that is the server's client, so it is treated as a command at a
terminal would be, and takes none of the server's memory.
"""

import gc
import re
from collections.abc import Callable
from functools import wraps
from typing import Any

from arke.client import Client
from arke.disk import is_full
from arke.ingest import operations
from arke.ingest.job_kinds import EAD, FILES, TABLE, load_inputs
from arke.ingest.remote_archive import RemoteArchive
from arke.jobs.progress import Progress
from arke.jobs.protocol import Assignment, JobFunction, JobResult
from arke.model import limits
from arke.model.errors import ArkeError, Invalid, is_fatal
from arke.model.messages import MessageSink

_Work = Callable[[RemoteArchive, Assignment, Progress, MessageSink], JobResult]


def _as_client(work: _Work) -> JobFunction:
    """Give the work a client with the job's token, and keep the server's paths out of its words."""

    @wraps(work)
    def run(assignment: Assignment, progress: Progress, tell: MessageSink) -> JobResult:
        def clean(value: Any) -> Any:
            return _without_folder(value, str(assignment.folder))

        gc.set_threshold(100_000)  # a table is millions of objects, and has no cycles
        try:
            with Client(assignment.url, assignment.token) as client:
                # Nothing cuts the way to its own server, and an unfinished upload would outlast
                # a cancelled job as one more copy of the file.
                client._http.resumes_uploads = False
                result = work(
                    RemoteArchive(client),
                    assignment,
                    progress,
                    lambda message: tell(message._replace(text=clean(message.text))),
                )
        except ArkeError as error:
            if is_fatal(error):
                raise
            message = clean(error.message)[: limits.JOB_MESSAGE_CHARACTERS]
            raise Invalid(message, options=error.details.get("options", [])) from None
        except OSError as error:
            if is_full(error):
                raise
            where = f"{error.filename}: " if error.filename else ""
            raise Invalid(clean(f"{where}{error.strerror or error}"), options=[]) from None
        return JobResult(clean(result.value), result.summary)

    return run


def _without_folder(value: Any, folder: str) -> Any:
    match value:
        case str() if folder in value:
            text = re.sub(f"{re.escape(folder)}/({TABLE}|{EAD}|{FILES})/", "", value)
            return text.replace(f"{folder}/{FILES}", "the files sent").replace(folder, "the upload")
        case dict():
            return {key: _without_folder(inner, folder) for key, inner in value.items()}
        case list() | tuple():
            return [_without_folder(inner, folder) for inner in value]
    return value


@_as_client
def ingest(
    archive: RemoteArchive, assignment: Assignment, progress: Progress, tell: MessageSink
) -> JobResult:
    path, options = load_inputs(assignment.folder)
    result = operations.ingest(archive, path, options, progress, tell)
    summary = {"pi": result.pi, "ark": result.ark, **result.counts, "stored": result.is_written}
    return JobResult(result.as_json(), summary)


@_as_client
def apply_table(
    archive: RemoteArchive, assignment: Assignment, progress: Progress, tell: MessageSink
) -> JobResult:
    path, options = load_inputs(assignment.folder)
    result = operations.apply_table(archive, path, options, progress, tell)
    is_stored = result.is_accepted and not options.dry_run
    return JobResult(result.as_json(), {**result.counts, "stored": is_stored})


@_as_client
def export_table(
    archive: RemoteArchive, assignment: Assignment, progress: Progress, tell: MessageSink
) -> JobResult:
    pi, path = assignment.arguments["pi"], assignment.folder / assignment.arguments["file"]
    result = operations.export_table(archive, pi, path, progress, tell)
    counts = {"pi": pi, "rows": result.rows, "columns": result.columns}
    return JobResult(counts, counts)
