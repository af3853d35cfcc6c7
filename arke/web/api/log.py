"""The log: its head, a feed of its changes, proofs and receipts."""

from base64 import b64encode
from typing import Any

from aiohttp import web
from pydantic import BaseModel
from typing_extensions import TypedDict

from arke.archive.gate.archive import GatedArchive
from arke.archive.log import block_pages, events, proofs
from arke.archive.signing import receipts
from arke.ipld import car
from arke.load import capacity
from arke.model.errors import ArkeError
from arke.model.fields import CidText
from arke.model.log.receipt import SUFFIX
from arke.model.roles import Permission
from arke.web.api.paging import Limit, Offset
from arke.web.http.downloads import disposition
from arke.web.http.headers import for_read
from arke.web.http.long_replies import streaming
from arke.web.http.saved_names import saved_name
from arke.web.routing import Json, Routes

routes = Routes("Log")


class Head(TypedDict):
    cid: str | None
    seq: int


class Events(TypedDict):
    events: list[dict[str, Any]]
    next_after: int
    has_more: bool


class EventQuery(BaseModel):
    after: Offset = 0
    limit: Limit = 100


class LogBlocks(TypedDict):
    blocks: dict[str, str]
    next_after: int
    has_more: bool


class LogBlockQuery(BaseModel):
    after: Offset = 0


class ProofQuery(BaseModel):
    since: CidText | None = None


@routes("GET /head", needs=Permission.READ_OPEN)
async def get_head(archive: GatedArchive) -> Head:
    """Give the newest commit on the node, which reaches the whole archive."""
    cid, seq = await archive.read(events.head)
    return {"cid": cid, "seq": seq}


@routes("GET /events", needs=Permission.READ_OPEN)
async def list_events(
    request: web.Request, archive: GatedArchive, query: EventQuery
) -> Json[Events] | web.StreamResponse:
    """List the commits after number `after`, each with its changes."""
    page = events.EventPage(query.after, query.limit)
    piece = await archive.read(page.next_piece)
    if page.is_whole:
        return web.Response(body=piece, content_type="application/json")
    response = web.StreamResponse(headers=for_read(request) | {"Content-Type": "application/json"})
    if request.method == "HEAD":
        return response
    with streaming(request, capacity.EVENT_PAGES) as writer:
        try:
            await response.prepare(request)
            await writer.write(response, piece)
            del piece
            while not page.is_whole:
                await writer.write(response, await archive.read(page.next_piece))
        except (ArkeError, ConnectionError):
            writer.drop()
    return response


@routes("GET /batch/log", needs=Permission.READ_OPEN)
async def list_log_blocks(archive: GatedArchive, query: LogBlockQuery) -> LogBlocks:
    """Give the log's blocks in base64, from the change after number `after` on."""
    page = await archive.read(block_pages.after, query.after)
    blocks = {str(cid): b64encode(data).decode() for cid, data in page.blocks}
    return {"blocks": blocks, "next_after": page.last_change, "has_more": page.has_more}


@routes("GET /proofs/{cid}", needs=Permission.READ_OPEN)
async def get_proof(archive: GatedArchive, cid: CidText, query: ProofQuery) -> web.Response:
    """Give a CAR that shows a manifest to be under the head, and the head to extend `since`."""
    blocks = await archive.read(proofs.prove, cid, query.since)
    headers = {
        "Content-Disposition": f'attachment; filename="proof-{cid}.car"',
        "Cache-Control": "no-cache",
    }
    return web.Response(
        body=car.encode([blocks[0].cid], blocks), content_type=car.MEDIA_TYPE, headers=headers
    )


@routes("GET /receipts/{cid}", needs=Permission.READ_OPEN)
async def get_receipt(archive: GatedArchive, cid: CidText) -> web.Response:
    """Give a tlog-proof that the signed log has this manifest, and the ARK of its entity."""
    receipt, proved = await receipts.issue(archive, cid)
    headers = {
        "Content-Disposition": disposition(saved_name(*proved, SUFFIX), download=True),
        "Cache-Control": "no-cache",
    }
    return web.Response(text=receipt, headers=headers)
