"""Files in and out, and the gateway."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Literal

from aiohttp import web
from pydantic import BaseModel

from arke.archive.archive import Archive
from arke.archive.author import Author
from arke.archive.upload import Upload
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON
from arke.ipld.unixfs import File
from arke.model.entity_api import Uploaded
from arke.model.errors import Invalid, NotFound
from arke.model.fields import CidText
from arke.model.media import OCTETS, RAW_BLOCK, media_type, sniff
from arke.web import downloads
from arke.web.bodies import file_parts
from arke.web.routing import Routes

routes = Routes("Files")

_FORM = {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}
_STRUCTURED = {DAG_CBOR: "application/vnd.ipld.dag-cbor", DAG_JSON: "application/vnd.ipld.dag-json"}


class FileQuery(BaseModel):
    filename: str | None = None
    download: bool = False


class GatewayQuery(FileQuery):
    format: Literal["raw", "car"] | None = None


@routes("POST /upload", requestBody={"content": {"multipart/form-data": {"schema": _FORM}}})
async def upload_files(request: web.Request, archive: Archive, author: Author) -> list[Uploaded]:
    """Store and pin each file of a form."""
    settings, upload = archive.settings, Upload(archive.files)
    stored: list[Uploaded] = []
    async for name, filename, content in file_parts(
        request, settings.max_upload_bytes, settings.max_upload_parts
    ):
        cid, size = await upload.add(content)
        stored.append({"name": name, "filename": filename, "cid": cid, "size": size})
    if not stored:
        raise Invalid(
            "The form holds no file. Give each part a filename, as `curl -F file=@photo.jpg` does."
        )
    await upload.finish()
    return stored


@routes("GET /cat/{cid}")
async def get_file(
    request: web.Request, archive: Archive, cid: CidText, query: FileQuery
) -> web.StreamResponse:
    """Download a file, or a range of it."""
    file = await archive.files.open(cid)
    headers = downloads.headers(
        cid, media_type(query.filename) or OCTETS, query.filename, query.download
    )
    return await downloads.send_file(request, archive.files, file, headers)


@routes("GET /ipfs/{cid}")
async def get_from_gateway(
    request: web.Request, archive: Archive, cid: CidText, query: GatewayQuery
) -> web.StreamResponse:
    """Serve stored content as an IPFS gateway does: a file, one raw block, or a CAR."""
    files, accept = archive.files, request.headers.get("Accept", "")
    form = query.format or (
        "raw" if RAW_BLOCK in accept else "car" if car.MEDIA_TYPE in accept else None
    )
    if form is None and cid.codec not in _STRUCTURED:
        file = await files.open(cid)
        kind = media_type(query.filename) or sniff(await files.peek(file))
        headers = downloads.headers(cid, kind, query.filename, query.download)
        return await downloads.send_file(request, files, file, headers)
    block = await files.find(cid)
    if block is None:
        raise NotFound(f"The node does not have {cid}.")
    if form == "car":
        kind = f"{car.MEDIA_TYPE}; version=1"
        headers = downloads.headers(cid, kind, query.filename or f"{cid}.car", True, ".car")
        return await downloads.send(request, _as_car(archive, block), headers)
    kind = RAW_BLOCK if form else _STRUCTURED[cid.codec]
    headers = downloads.headers(cid, kind, query.filename or f"{cid}.bin", True, ".raw")
    return await downloads.send_file(request, files, File(cid, block.data, []), headers)


async def _as_car(archive: Archive, root: Block) -> AsyncGenerator[bytes, None]:
    header = car.header([root.cid])
    async with aclosing(archive.files.walk(root)) as blocks:
        async for block in blocks:
            yield header + car.section(block)
            header = b""
