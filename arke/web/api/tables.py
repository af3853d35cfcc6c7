"""Tables in and out, for the curators' pages. Each route runs the command of its name."""

from pathlib import Path
from typing import Annotated, Literal

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import Invalid
from arke.model.fields import PiText, Slug
from arke.model.media import OCTETS, media_type
from arke.web import form_files
from arke.web.bodies import file_parts
from arke.web.commands import COMMANDS, CommandReply, Word
from arke.web.idempotency import Idempotency
from arke.web.routing import Routes

routes = Routes("Tables")

_TABLE_BYTES = 128 << 20
_FILE = {"type": "string", "format": "binary"}


def _form(**files: object) -> object:
    schema = {"type": "object", "properties": files, "required": ["table"]}
    return {"content": {"multipart/form-data": {"schema": schema}}}


class ExportQuery(BaseModel):
    pi: PiText
    format: Literal["xlsx", "csv"] = "xlsx"


class ApplyQuery(BaseModel):
    """The command's flags. A misspelt `dry_run` must not write, so no other is let through."""

    model_config = ConfigDict(extra="forbid")

    dry_run: bool = False
    strict: bool = False
    prefer: Literal["source", "server"] | None = None
    parent: Word | None = None
    note: Word | None = None
    encoding: Word | None = None
    sheet: Word | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    quotes: Literal["span", "literal"] | None = None


class IngestQuery(ApplyQuery):
    id: Word | None = None
    title: Word | None = None
    map: Word = ""
    id_column: Word | None = None
    files_column: Word | None = None
    parent_column: Word | None = None
    ark_column: Word | None = None
    partial: bool = False
    reread: bool = False
    org: Slug | None = None
    access: Literal["closed", "hidden"] | None = None


@routes("POST /tables/export")
async def export_table(
    request: web.Request, archive: GatedArchive, author: Author, query: ExportQuery
) -> web.StreamResponse:
    """Download the table of the entities below one, as `arke table export` writes it."""
    await archive.read(history.current, query.pi)
    commands, name = request.app[COMMANDS], f"{query.pi}.{query.format}"
    async with commands.folder() as folder:
        await commands.run(request, folder, "table export", query.pi, {"output": name})
        # The open file outlasts its folder, so a slow download holds no turn.
        return web.Response(
            body=(folder / name).open("rb"),
            content_type=media_type(name) or OCTETS,
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )


@routes("POST /tables/apply", requestBody=_form(table=_FILE))
async def apply_table(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: ApplyQuery,
) -> CommandReply:
    """Store the edits in an exported table, as `arke table apply` does."""
    async with request.app[COMMANDS].folder() as folder:
        table = await _receive(request, archive, folder, ("table",))
        run, options = request.app[COMMANDS].run, query.model_dump()
        return await idempotency.in_steps(
            folder, lambda _: run(request, folder, "table apply", table, options)
        )


@routes(
    "POST /tables/ingest", requestBody=_form(table=_FILE, files={"type": "array", "items": _FILE})
)
async def ingest_table(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: IngestQuery,
) -> CommandReply:
    """Store a table and the files that its rows name, as `arke ingest --table` does.

    `id` is by default the table's file name without its suffix. `map` has one rule on each line.
    """
    async with request.app[COMMANDS].folder() as folder:
        (folder / "_files").mkdir()
        table = await _receive(request, archive, folder, ("table", "files"))
        options = query.model_dump() | {
            "table": True,
            "files_dir": "_files",
            "id": query.id or Path(table).stem,
            "map": [rule.strip() for rule in query.map.splitlines() if rule.strip()],
        }
        run = request.app[COMMANDS].run
        return await idempotency.in_steps(
            folder, lambda _: run(request, folder, "ingest", table, options)
        )


async def _receive(
    request: web.Request, archive: GatedArchive, folder: Path, fields: tuple[str, ...]
) -> str:
    """Save each field's files in a folder of its own, and return the table's path."""
    (most, parts), table = form_files.upload_limits(archive.settings), None
    async for field, name, content in file_parts(request, most, parts):
        if field not in fields or (field == "table" and table):
            raise Invalid(f"The form takes one table, in these fields: {', '.join(fields)}.")
        steps = form_files.steps_of(name)
        path = Path(f"_{field}", *(steps[-1:] if field == "table" else steps))
        table = str(path) if field == "table" else table
        await form_files.save(
            name, content, folder / path, _TABLE_BYTES if field == "table" else most
        )
    if table is None:
        raise Invalid("The form holds no table. Send it as `curl -F table=@letters.xlsx` does.")
    return table
