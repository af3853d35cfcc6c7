"""Exporting, applying and ingesting tables, and ingesting finding aids. Each route runs a job."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.jobs import JobRequest
from arke.ingest.job_kinds import (
    APPLY_TABLE,
    EAD,
    EXPORT_TABLE,
    FILES,
    INGEST_EAD,
    INGEST_TABLE,
    TABLE,
)
from arke.ingest.options import ApplyOptions, CollectionOptions, TableOptions
from arke.model.errors import ArkeError, Busy, Invalid
from arke.model.fields import PiText
from arke.model.files.media_types import OCTETS, media_type
from arke.model.roles import Permission
from arke.web import uploaded_list
from arke.web.api.jobs import JOBS
from arke.web.form_jobs import FormReply, job_folder, run_form
from arke.web.http import form_files
from arke.web.http.request_bodies import file_parts
from arke.web.idempotency import Idempotency
from arke.web.openapi import job_form
from arke.web.routing import Routes

routes = Routes("Tables")

_TABLE_BYTES = 128 << 20
_SOURCES = {"table": ("table", TABLE, "letters.xlsx"), "ead": ("finding aid", EAD, "papers.xml")}
_FILE = {"type": "string", "format": "binary"}


class ExportQuery(BaseModel):
    pi: PiText
    format: Literal["xlsx", "csv"] = "xlsx"


@routes("POST /tables/export", needs=Permission.EXPORT_TABLES)
async def export_table(
    request: web.Request, archive: GatedArchive, author: Author, query: ExportQuery
) -> web.StreamResponse:
    """Download the table of the entities below one, as `arke table export` writes it."""
    await archive.read(history.current, query.pi)
    service, name = request.app[JOBS], f"{query.pi}.{query.format}"
    async with job_folder(request, author, waits=True) as folder:
        asked = JobRequest(EXPORT_TABLE, {"pi": query.pi, "file": name})
        job = await service.submit(author, folder, asked)
        try:
            await service.wait_for(author, job.id)
        except Busy:
            with suppress(ArkeError):  # nobody could fetch its file
                await service.cancel(author, job.id)
            raise Busy("The server is stopping or busy. Ask for the table again.") from None
        # The open file outlasts its folder, so a slow download keeps no other job waiting.
        return web.Response(
            body=(folder / name).open("rb"),
            content_type=media_type(name) or OCTETS,
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )


@routes("POST /tables/apply", needs=Permission.WRITE_DRAFTS, **job_form(table=_FILE))
async def apply_table(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: ApplyOptions,
) -> FormReply:
    """Store the edits in an exported table, as `arke table apply` does."""
    receive = partial(_receive, request, archive, ("table",))
    return await run_form(request, author, idempotency, APPLY_TABLE, receive, lambda *_: query)


@routes(
    "POST /tables/ingest",
    needs=Permission.WRITE_DRAFTS,
    **job_form(table=_FILE, files={"type": "array", "items": _FILE}, uploaded=uploaded_list.SCHEMA),
)
async def ingest_table(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: TableOptions,
) -> FormReply:
    """Store a table and the files that its rows name, as `arke ingest --table` does.

    `id` is by default the table's file name without its suffix. `map` has one rule on each line.
    `uploaded` lists files that were uploaded before, as JSON: `[{path, cid, size}]`.
    """

    def options_for(table: Path, _: object) -> TableOptions:
        return query.model_copy(update={"id": query.id or table.stem})

    receive = partial(_receive, request, archive, ("table", "files", uploaded_list.FIELD))
    return await run_form(request, author, idempotency, INGEST_TABLE, receive, options_for)


@routes(
    "POST /finding-aids/ingest",
    needs=Permission.WRITE_DRAFTS,
    **job_form(ead=_FILE, files={"type": "array", "items": _FILE}, uploaded=uploaded_list.SCHEMA),
)
async def ingest_finding_aid(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: CollectionOptions,
) -> FormReply:
    """Store a finding aid in EAD and the files that it names, as `arke ingest --ead` does.

    `id` is by default the file's name without its suffix. `uploaded` is as for a table.
    """

    def options_for(file: Path, _: object) -> CollectionOptions:
        return query.model_copy(update={"id": query.id or file.stem})

    receive = partial(_receive, request, archive, ("ead", "files", uploaded_list.FIELD))
    return await run_form(request, author, idempotency, INGEST_EAD, receive, options_for)


async def _receive(
    request: web.Request, archive: GatedArchive, fields: tuple[str, ...], folder: Path
) -> Path:
    """Save the first field's file and the others, each in their own folder. Return its path."""
    what, place, example = _SOURCES[first := fields[0]]
    (most_bytes, most_files), table = form_files.upload_limits(archive.settings), None
    options = TableOptions.model_fields
    if "files" in fields:
        await form_files.save("files", None, folder / FILES, 0)
    async for field, name, content in file_parts(request, most_bytes, most_files, options):
        if field not in fields or (field == first and table):
            raise Invalid(f"The form takes one {what}, in these fields: {', '.join(fields)}.")
        steps = form_files.steps_of(name)
        if field == first:
            table = folder / place / steps[-1]
            await form_files.save(name, content, table, _TABLE_BYTES)
        elif field == uploaded_list.FIELD:
            await uploaded_list.receive(content, folder)
        else:
            await form_files.save(name, content, folder.joinpath(FILES, *steps), most_bytes)
    if table is None:
        raise Invalid(f"The form holds no {what}. Send it as `curl -F {first}=@{example}` does.")
    await uploaded_list.check(archive, folder)
    return table
