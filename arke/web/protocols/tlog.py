"""The signed log, as C2SP's tlog-tiles lays it out under the prefix /tlog."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel

from arke.archive.gate.archive import GatedArchive
from arke.archive.signing import changes, log_queries
from arke.model import limits
from arke.model.errors import NotFound
from arke.model.fields import with_pattern
from arke.model.files.media_types import OCTETS
from arke.model.roles import Permission
from arke.tlog.tiles import Tile
from arke.web.api.paging import Limit, Offset
from arke.web.routing import Routes

routes = Routes("Signed log")

_NO_CACHE = {"Cache-Control": "no-cache"}
_IMMUTABLE = {"Cache-Control": "public, max-age=31536000, immutable"}


class ChangeQuery(BaseModel):
    start: Offset = 0
    count: Limit = limits.PAGE_ITEMS
    only: (
        Annotated[str, with_pattern("^[0-9a-f]{1,250}$", "expected up to 250 hex digits")] | None
    ) = None


@routes("GET /tlog/checkpoint", needs=Permission.READ_OPEN)
async def get_checkpoint(archive: GatedArchive) -> web.Response:
    """Give the newest signed checkpoint that has its quorum of witnesses."""
    return web.Response(text=await archive.read(log_queries.checkpoint), headers=_NO_CACHE)


@routes("GET /tlog/key", needs=Permission.READ_OPEN)
async def get_verifier_key(archive: GatedArchive) -> web.Response:
    """Give the key that verifies checkpoints, as one line."""
    return web.Response(text=f"{await archive.read(log_queries.verifier_key)}\n", headers=_NO_CACHE)


@routes("GET /tlog/tile/{level}/{place:.+}", needs=Permission.READ_OPEN)
async def get_tile(archive: GatedArchive, level: str, place: str) -> web.Response:
    """Give a tile of hashes or, with the level `entries`, a bundle of entries.

    The place is `<N>[.p/<W>]`, such as `000` or `x001/234.p/17`.
    """
    try:
        tile = Tile.parse("0" if level == "entries" else level, place)
    except ValueError:
        raise NotFound("That is not the path of a tile, such as 0/x001/234.p/17.") from None
    body = await archive.read(log_queries.bundle if level == "entries" else log_queries.tile, tile)
    return web.Response(body=body, content_type=OCTETS, headers=_IMMUTABLE)


@routes("GET /tlog/changes", needs=Permission.READ_OPEN)
async def get_changes(archive: GatedArchive, query: ChangeQuery) -> web.Response:
    """Give the bytes of the changes from leaf `start` on, and of their manifests.

    Each comes after its length in four bytes, and a withheld change is empty. `only` is a number in
    hex, whose bit n asks for leaf `start + n`. A page may end early.
    """
    mask = int(query.only, 16) if query.only else -1
    leaves = [query.start + n for n in range(query.count) if mask >> n & 1]
    body = await archive.read(changes.page, leaves)
    return web.Response(body=body, content_type=OCTETS, headers=_NO_CACHE)
