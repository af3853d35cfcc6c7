"""An IPFS gateway for what is stored here."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Literal

from aiohttp import web

from arke.archive.archive import Archive
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON
from arke.ipld.unixfs import File
from arke.model.errors import NotFound
from arke.model.fields import CidText
from arke.model.media import RAW_BLOCK, media_type, sniff
from arke.web import downloads
from arke.web.api.files import FileQuery
from arke.web.routing import Routes

routes = Routes("Files")

_STRUCTURED = {DAG_CBOR: "application/vnd.ipld.dag-cbor", DAG_JSON: "application/vnd.ipld.dag-json"}


class GatewayQuery(FileQuery):
    format: Literal["raw", "car"] | None = None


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
