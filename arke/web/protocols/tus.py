"""Uploads that resume: tus 1.0, with its extensions creation, termination and expiration."""

import re
from base64 import b64decode
from collections.abc import Mapping
from email.utils import formatdate
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.resumable.partial_file import UploadRecord
from arke.archive.resumable.service import NoSuchUpload
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Invalid, StillStoring, UnsupportedMediaType, UnsupportedVersion
from arke.model.roles import Permission
from arke.web.api.files import UploadQuery
from arke.web.http.errors import error_response
from arke.web.http.request_bodies import upload_pieces
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Resumable uploads")

_VERSION, _MEDIA_TYPE = "1.0.0", "application/offset+octet-stream"
_NEEDS = Permission.WRITE_DRAFTS
_HEADERS = {
    "Tus-Resumable": "The version of tus",
    "Tus-Version": "The versions of tus that Arke speaks",
    "Tus-Extension": "The extensions that it has",
    "Tus-Max-Size": "The most bytes in one upload",
    "Location": "The upload's address",
    "Upload-Length": "The file's size in bytes",
    "Upload-Offset": "How many bytes the server has",
    "Upload-Metadata": "Keys with values in base64. Under `cid`, only that file is stored.",
    "Upload-Expires": "When the upload is removed, unless more of it arrives",
    "Arke-Crc32": "The CRC-32 of the bytes that the server has, in hexadecimal",
    "Arke-Cid": "The file's CID, once it is stored",
}
_TEXT, _BYTES = {"type": "string"}, {"type": "integer", "minimum": 0}
_SCHEMAS: dict[str, object] = {
    "Tus-Resumable": {"type": "string", "enum": [_VERSION]},
    **dict.fromkeys(("Tus-Max-Size", "Upload-Length", "Upload-Offset"), _BYTES),
}
_STATE = ("Upload-Offset", "Upload-Length", "Upload-Expires", "Arke-Crc32", "Arke-Cid")


def _described(takes: tuple[str, ...] = (), gives: tuple[str, ...] = ()) -> dict[str, Any]:
    def header(name: str) -> dict[str, Any]:
        return {"description": _HEADERS[name], "schema": _SCHEMAS.get(name, _TEXT)}

    return {
        "request_headers": [
            {"name": name, "in": "header", "required": name != "Upload-Metadata", **header(name)}
            for name in takes
        ],
        "response_headers": {name: header(name) for name in gives},
    }


@routes(
    "OPTIONS /uploads",
    204,
    needs=Permission.READ_OPEN,
    **_described(gives=("Tus-Version", "Tus-Extension", "Tus-Max-Size")),
)
async def describe_uploads(archive: GatedArchive) -> web.Response:
    """Say which version and extensions of tus the server speaks."""
    headers = {
        "Tus-Version": _VERSION,
        "Tus-Extension": "creation,termination,expiration",
        "Tus-Max-Size": str(archive.settings.max_upload_bytes),
    }
    return web.Response(status=204, headers=headers)


@routes(
    "POST /uploads",
    201,
    needs=_NEEDS,
    **_described(("Tus-Resumable", "Upload-Length", "Upload-Metadata"), ("Location", *_STATE)),
)
async def begin_upload(
    request: web.Request, archive: GatedArchive, author: Author, query: UploadQuery
) -> web.Response:
    """Begin the upload of one file, by the protocol tus 1.0.

    With `access=hidden`, the file is hidden as on `/upload`.
    """
    _require_version(request)
    length, metadata = _number(request, "Upload-Length"), request.headers.get("Upload-Metadata", "")
    upload_id, record = await archive.resumable.begin(
        length, query.access != "open", metadata, _declared_cid(metadata)
    )
    root = urlsplit(Site.of(request).url).path
    return _reply(archive, record, 201, Location=f"{root}/uploads/{upload_id}")


@routes("HEAD /uploads/{id}", needs=_NEEDS, **_described(("Tus-Resumable",), _STATE))
async def get_upload(request: web.Request, archive: GatedArchive, author: Author) -> web.Response:
    """Say how far an upload is, and give its CID if it is whole.

    An earlier `PATCH` that is still open is ended first.
    """
    try:
        record = await archive.resumable.look(_upload_id(request))
    except StillStoring as error:  # a reply to HEAD has no body to say which 503 it is
        response = error_response(error)
        response.headers["Arke-Storing"] = "1"
        return response
    metadata = {"Upload-Metadata": record.metadata} if record.metadata else {}
    return _reply(archive, record, 200, **metadata)


@routes(
    "PATCH /uploads/{id}",
    204,
    needs=_NEEDS,
    requestBody={"content": {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}},
    **_described(("Tus-Resumable", "Upload-Offset"), _STATE),
)
async def append_to_upload(
    request: web.Request, archive: GatedArchive, author: Author
) -> web.Response:
    """Send more of the file. The last bytes store it."""
    upload_id = _upload_id(request)
    if request.content_type != _MEDIA_TYPE:
        raise UnsupportedMediaType(f"Send the bytes with Content-Type: {_MEDIA_TYPE}.")
    offset = _number(request, "Upload-Offset")
    record = await archive.resumable.append(upload_id, offset, partial(upload_pieces, request))
    return _reply(archive, record, 204)


@routes("DELETE /uploads/{id}", 204, needs=_NEEDS, **_described(("Tus-Resumable",)))
async def cancel_upload(
    request: web.Request, archive: GatedArchive, author: Author
) -> web.Response:
    """Give up an upload. A file that is stored already stays."""
    await archive.resumable.cancel(_upload_id(request))
    return web.Response(status=204)


def dispatcher(handlers: Mapping[str, Handler], otherwise: Handler) -> Handler:
    """All methods of one path. In tus a header may name the method, and errors too name tus."""

    async def handle(request: web.Request) -> web.StreamResponse:
        method = request.headers.get("X-HTTP-Method-Override", request.method)
        response = await handlers.get(method.upper(), otherwise)(request)
        response.headers["Tus-Resumable"] = _VERSION
        if response.status == UnsupportedVersion.status:
            response.headers["Tus-Version"] = _VERSION
        return response

    return handle


def _reply(archive: GatedArchive, record: UploadRecord, status: int, **more: str) -> web.Response:
    headers = {
        "Upload-Offset": str(record.offset),
        "Upload-Length": str(record.length),
        "Upload-Expires": formatdate(archive.resumable.expiry(record), usegmt=True),
        "Arke-Crc32": f"{record.crc32:08x}",
    }
    if record.cid:
        headers["Arke-Cid"] = record.cid
    return web.Response(status=status, headers=headers | more)


def _require_version(request: web.Request) -> None:
    if request.headers.get("Tus-Resumable") != _VERSION:
        raise UnsupportedVersion(f"Send the header Tus-Resumable: {_VERSION}.")


def _upload_id(request: web.Request) -> str:
    _require_version(request)
    if not re.fullmatch("[0-9a-f]{32}", upload_id := request.match_info["id"]):
        raise NoSuchUpload
    return upload_id


def _number(request: web.Request, header: str) -> int:
    if not re.fullmatch("[0-9]{1,30}", text := request.headers.get(header, "")):
        raise Invalid(f"Send the header {header}, with a number of bytes.")
    return int(text)


def _declared_cid(metadata: str) -> Cid | None:
    """Check the whole header, since it is sent back as it came."""
    if len(metadata) > (most := limits.UPLOAD_METADATA_BYTES):
        raise Invalid(f"Upload-Metadata can be at most {most:,} bytes.", limit=most)
    values: dict[str, bytes] = {}
    try:
        if not (metadata.isascii() and metadata.isprintable()):
            raise ValueError("it is not printable ASCII")
        for pair in metadata.split(",") if metadata else ():
            key, _, value = pair.strip().partition(" ")
            if not key or key in values:
                raise ValueError("a key is empty, or stands twice")
            values[key] = b64decode(value, validate=True)
        return Cid.parse(values["cid"].decode()) if "cid" in values else None
    except ValueError as error:
        raise Invalid(
            f"Upload-Metadata takes keys with values in base64, parted by commas: {error}."
        ) from None
