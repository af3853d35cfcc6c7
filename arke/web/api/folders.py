"""A folder from a browser, stored by the command that stores any other."""

from pathlib import Path
from typing import Literal
from urllib.parse import unquote
from uuid import UUID

from aiohttp import web
from pydantic import BaseModel, ConfigDict

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import Invalid
from arke.model.fields import PiText, Slug
from arke.web import form_files
from arke.web.bodies import file_parts
from arke.web.commands import COMMANDS, CommandReply, Word
from arke.web.idempotency import Idempotency
from arke.web.routing import Routes

routes = Routes("Entities")

_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_FORM = {"type": "object", "properties": {"files": _FILES}, "required": ["files"]}


class FolderQuery(BaseModel):
    """The command's flags, and `escaped`: that the files' paths are percent-encoded."""

    model_config = ConfigDict(extra="forbid")

    id: Word | None = None
    title: Word | None = None
    parent: PiText | None = None
    org: Slug | None = None
    access: Literal["closed", "hidden"] | None = None
    note: Word | None = None
    keep_hidden: bool = False
    dry_run: bool = False
    strict: bool = False
    prefer: Literal["source", "server"] | None = None
    escaped: bool = False


@routes("POST /folders/ingest", requestBody={"content": {"multipart/form-data": {"schema": _FORM}}})
async def ingest_folder(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    query: FolderQuery,
) -> CommandReply:
    """Store a folder and all within it, as `arke ingest` does.

    Each file's name is its path, from the folder's own name on. A path that ends in `/` is an
    empty folder. Without an `id` it is a new folder.
    """
    options = query.model_dump(exclude={"escaped"})
    if query.parent:
        parent, _ = await archive.read(history.owned, author, query.parent)
        options["org"] = query.org or parent.org
    async with request.app[COMMANDS].folder() as folder:
        top = await _receive(request, archive, folder / "_files", query.escaped)

        async def ingest(unique: UUID) -> CommandReply:
            flags = options | {"id": query.id or f"folder-{unique}"}
            return await request.app[COMMANDS].run(
                request, folder, "ingest", f"_files/{top}", flags
            )

        return await idempotency.in_steps(folder, ingest)


async def _receive(
    request: web.Request, archive: GatedArchive, into: Path, is_escaped: bool
) -> str:
    """Return the name of the one folder that all the files are in."""
    (most, parts), top = form_files.upload_limits(archive.settings), None
    async for field, written, content in file_parts(request, most, parts):
        name = unquote(written) if is_escaped else written
        steps = form_files.steps_of(name.removesuffix("/"))
        if field != "files" or "/" not in name or top not in (None, steps[0]):
            raise Invalid(f"{name[:200]!r} must be in the field `files`, and all in one folder.")
        top, is_folder = steps[0], name.endswith("/")
        await form_files.save(name, None if is_folder else content, into.joinpath(*steps), most)
    if top is None:
        raise Invalid(
            "The form holds no folder. Send each file as "
            "`curl -F 'files=@a.txt;filename=letters/a.txt'` does."
        )
    return top
