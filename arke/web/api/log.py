"""The log: its head, a feed of its changes, and proofs."""

from typing import Any

from aiohttp import web
from pydantic import BaseModel
from typing_extensions import TypedDict

from arke.archive.archive import Archive
from arke.archive.log import events, proofs
from arke.ipld import car
from arke.model.fields import CidText
from arke.web.api.paging import Limit, Offset
from arke.web.routing import Routes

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


class ProofQuery(BaseModel):
    since: CidText | None = None


@routes("GET /head")
async def get_head(archive: Archive) -> Head:
    """Give the newest commit on the node, which reaches the whole archive."""
    cid, seq = await archive.read(events.head)
    return {"cid": cid, "seq": seq}


@routes("GET /events")
async def list_events(archive: Archive, query: EventQuery) -> Events:
    """List the commits after number `after`, each with its changes."""
    found, has_more = await archive.read(events.page, query.after, query.limit)
    return {"events": found, "next_after": query.after + len(found), "has_more": has_more}


@routes("GET /proofs/{cid}")
async def get_proof(archive: Archive, cid: CidText, query: ProofQuery) -> web.Response:
    """Give a CAR that shows a manifest to be under the head, and the head to extend `since`."""
    blocks = await archive.read(proofs.prove, cid, query.since)
    headers = {
        "Content-Disposition": f'attachment; filename="proof-{cid}.car"',
        "Cache-Control": "no-cache",
    }
    return web.Response(
        body=car.encode([blocks[0].cid], blocks), content_type=car.MEDIA_TYPE, headers=headers
    )
