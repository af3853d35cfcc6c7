"""Ingesting a folder that is sent as a form. The route runs a job."""

from functools import partial
from pathlib import Path
from urllib.parse import unquote
from uuid import UUID

from aiohttp import web
from pydantic import Field

from arke.archive.access import write_rights
from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.ingest.job_kinds import FILES, INGEST_FOLDER
from arke.ingest.options import FolderOptions
from arke.model.errors import Invalid
from arke.model.fields import PiText
from arke.model.roles import Permission
from arke.web import uploaded_list
from arke.web.form_jobs import FormReply, run_form
from arke.web.http import form_files
from arke.web.http.request_bodies import file_parts
from arke.web.idempotency import Idempotency
from arke.web.openapi import job_form
from arke.web.routing import Routes

routes = Routes("Entities")

_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}


class FolderQuery(FolderOptions):
    """The options of the ingest, and `escaped`: that the files' paths are percent-encoded."""

    parent: PiText | None = None
    escaped: bool = Field(default=False, exclude=True)


@routes(
    "POST /folders/ingest",
    needs=Permission.WRITE_DRAFTS,
    **job_form(files=_FILES, uploaded=uploaded_list.SCHEMA),
)
async def ingest_folder(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: FolderQuery,
) -> FormReply:
    """Store a folder and all within it, as `arke ingest` does.

    Each file's name is its path, from the folder's own name on. A path that ends in `/` is an
    empty folder. Without an `id` it is a new folder. `uploaded` lists files that were uploaded
    before, as JSON: `[{path, cid, size}]`.
    """
    org = query.org
    if query.parent:
        await archive.read(write_rights.must_add_below, author, query.parent)
        parent, _ = await archive.read(history.owned, author, query.parent)
        org = org or parent.org

    def options_for(_: Path, unique: UUID) -> FolderOptions:
        """The id is fixed before the job starts, so a second attempt finds what the first made."""
        return query.model_copy(update={"id": query.id or f"folder-{unique}", "org": org})

    receive = partial(_receive, request, archive, query.escaped)
    return await run_form(request, author, idempotency, INGEST_FOLDER, receive, options_for)


async def _receive(
    request: web.Request, archive: GatedArchive, is_escaped: bool, folder: Path
) -> Path:
    """Save the files, and return the one folder that they are all in."""
    (most_bytes, most_files), top = form_files.upload_limits(archive.settings), None
    options = FolderQuery.model_fields
    async for field, written, content in file_parts(request, most_bytes, most_files, options):
        if field == uploaded_list.FIELD:
            await uploaded_list.receive(content, folder)
            continue
        name = unquote(written) if is_escaped else written
        steps = _steps_within(top, name, field)
        top, path = steps[0], folder.joinpath(FILES, *steps)
        await form_files.save(name, None if name.endswith("/") else content, path, most_bytes)
    for file in await uploaded_list.check(archive, folder):
        top = _steps_within(top, file.path)[0]
    if top is None:
        raise Invalid(
            "The form holds no folder. Send each file as "
            "`curl -F 'files=@a.txt;filename=letters/a.txt'` does."
        )
    return folder / FILES / top


def _steps_within(top: str | None, name: str, field: str = "files") -> list[str]:
    steps = form_files.steps_of(name.removesuffix("/"))
    if field != "files" or "/" not in name or top not in (None, steps[0]):
        raise Invalid(f"{name[:200]!r} must be in the field `files`, and all in one folder.")
    return steps
