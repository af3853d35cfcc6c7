"""An IPFS gateway for what is stored here."""

import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Literal

from aiohttp import web
from pydantic import Field

from arke.archive.gate.archive import GatedArchive
from arke.ipld import car
from arke.ipld.cid import DAG_CBOR, DAG_JSON, Cid
from arke.ipld.selection import Scope, Selection
from arke.ipld.unixfs import File
from arke.load import capacity
from arke.model.errors import Invalid, NotFound
from arke.model.fields import CidText
from arke.model.files.media_types import RAW_BLOCK, media_type, sniff
from arke.model.roles import Permission
from arke.web.api.files import FileQuery
from arke.web.http import downloads
from arke.web.routing import Routes

routes = Routes("Files")

_STRUCTURED = {DAG_CBOR: "application/vnd.ipld.dag-cbor", DAG_JSON: "application/vnd.ipld.dag-json"}
# A client's `car-order` and `car-dups` are only preferences. The content type says what it gets.
_CAR = f"{car.MEDIA_TYPE}; version=1; order=dfs; dups=n"
_BYTES = re.compile(r"(-?[0-9]{1,19}):(?:(-?[0-9]{1,19})|\*)")


class GatewayQuery(FileQuery):
    format: Literal["raw", "car"] | None = None
    dag_scope: Scope | None = Field(None, alias="dag-scope")
    entity_bytes: str | None = Field(None, alias="entity-bytes")
    car_version: Literal["1"] | None = Field(None, alias="car-version")
    car_order: Literal["dfs", "unk"] | None = Field(None, alias="car-order")
    car_dups: Literal["y", "n"] | None = Field(None, alias="car-dups")


@routes("GET /ipfs/{cid}", needs=Permission.READ_OPEN)
async def get_from_gateway(
    request: web.Request, archive: GatedArchive, cid: CidText, query: GatewayQuery
) -> web.StreamResponse:
    """Serve stored content as an IPFS gateway does: a file, one raw block, or a CAR."""
    files, accept = archive.files, request.headers.get("Accept", "")
    form = query.format or (
        "raw" if RAW_BLOCK in accept else "car" if car.MEDIA_TYPE in accept else None
    )
    if form is None and cid.codec not in _STRUCTURED:
        file = await files.open(cid)
        kind = media_type(query.filename) or sniff(await files.peek(file))
        headers = await downloads.file_headers(archive, file, kind, query.filename, query.download)
        return await downloads.send_file(request, files, file, headers)
    block = await files.find(cid)
    if block is None:
        raise NotFound(f"The node does not have {cid}.")
    if form == "car":
        wanted = _selection(query)
        tag = f".car.{wanted.scope}.{wanted.first}:{'*' if wanted.last is None else wanted.last}"
        headers = downloads.headers(archive, cid, _CAR, query.filename or f"{cid}.car", True, tag)
        return await downloads.send(request, _as_car(archive, cid, wanted), headers, capacity.CARS)
    kind = RAW_BLOCK if form else _STRUCTURED[cid.codec]
    headers = downloads.headers(archive, cid, kind, query.filename or f"{cid}.bin", True, ".raw")
    return await downloads.send_file(request, files, File(cid, block.data, []), headers)


def _selection(query: GatewayQuery) -> Selection:
    if query.entity_bytes is None:
        return Selection(query.dag_scope or "all")
    found = _BYTES.fullmatch(query.entity_bytes)
    if found is None:
        raise Invalid("entity-bytes: give from:to, such as 0:1023, 1024:* or -1024:*.")
    first, last = int(found[1]), int(found[2]) if found[2] else None
    if last is not None and (first < 0) == (last < 0) and first > last:
        raise Invalid(f"entity-bytes: the range ends at {last}, before its start at {first}.")
    if query.dag_scope in (None, "entity"):
        return Selection("entity", first, last)
    return Selection(query.dag_scope)


async def _as_car(
    archive: GatedArchive, root: Cid, wanted: Selection
) -> AsyncGenerator[bytes, None]:
    yield car.header([root])
    async with aclosing(archive.files.blocks(root, wanted)) as blocks:
        async for block in blocks:
            if not block.cid.is_inline:
                yield car.section(block)


@routes("GET /outlines/{cid}", needs=Permission.READ_OPEN)
async def get_outline(archive: GatedArchive, cid: CidText) -> web.Response:
    """Give a CAR of a file without its raw leaves. A mirror needs that of a destroyed file."""
    blocks = await archive.files.outline(cid)
    return web.Response(body=car.encode([cid], blocks), content_type=car.MEDIA_TYPE)
