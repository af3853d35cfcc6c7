"""Files in and out."""

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.model.access import Level
from arke.model.api.entity import Uploaded
from arke.model.errors import Invalid
from arke.model.fields import CidText
from arke.model.files.media_types import OCTETS, media_type
from arke.model.roles import Permission
from arke.web.http import downloads
from arke.web.http.request_bodies import file_parts
from arke.web.routing import Routes

routes = Routes("Files")

_FORM = {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}


class UploadQuery(BaseModel):
    access: Level = "open"


class FileQuery(BaseModel):
    filename: str | None = None
    download: bool = False


@routes(
    "POST /upload",
    needs=Permission.WRITE_DRAFTS,
    requestBody={"content": {"multipart/form-data": {"schema": _FORM}}},
)
async def upload_files(
    request: web.Request, archive: GatedArchive, author: Author, query: UploadQuery
) -> list[Uploaded]:
    """Store and pin each file of a form.

    With `access=hidden`, only the key's organization can read them until a version names them.
    """
    if hidden := query.access != "open":
        await archive.require_private_node()
    settings = archive.settings
    stored: list[Uploaded] = []
    async with archive.uploading(hidden) as upload:
        async for name, filename, content in file_parts(
            request, settings.max_upload_bytes, settings.max_upload_parts
        ):
            cid, size = await upload.add(content)
            stored.append({"name": name, "filename": filename, "cid": cid, "size": size})
        if not stored:
            raise Invalid(
                "The form holds no file. "
                "Give each part a filename, as `curl -F file=@photo.jpg` does."
            )
    return stored


@routes("GET /cat/{cid}", needs=Permission.READ_OPEN)
async def get_file(
    request: web.Request, archive: GatedArchive, cid: CidText, query: FileQuery
) -> web.StreamResponse:
    """Download a file, or a range of it."""
    file = await archive.files.open(cid)
    headers = await downloads.file_headers(
        archive, file, media_type(query.filename) or OCTETS, query.filename, query.download
    )
    return await downloads.send_file(request, archive.files, file, headers)
