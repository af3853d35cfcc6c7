"""Home and browsing."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.derivatives.picture_choice import covers
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.archive.site import set_up
from arke.model.errors import NotFound
from arke.model.fields import PiText
from arke.model.phrases import _
from arke.model.roles import Permission
from arke.web.pages.curating.set_up import set_up_page
from arke.web.pages.entity.media import restricted_among
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()

PAGE = 50
CARDS = 48
"""It fills rows of two, three and four."""
PageNumber = Annotated[int, Field(ge=1, le=10**9)]


class BrowseQuery(BaseModel):
    cursor: PiText | None = None


async def home(request: web.Request, archive: GatedArchive) -> web.Response:
    front, left, is_new = await archive.read(
        set_up.with_home_listing, archive.settings, archive.viewer
    )
    if is_new:
        return await set_up_page(request, archive)
    pictures = await covers(archive, [*front.featured, *front.top])
    return await render(
        request, "home", front=front, covers=pictures, restricted=front.restricted, checklist=left
    )


@routes("GET /collections", needs=Permission.READ_OPEN)
async def collections_page(request: web.Request, archive: GatedArchive) -> web.Response:
    return await _collections(request, archive, 1)


@routes("GET /collections/{page}", needs=Permission.READ_OPEN)
async def later_collections_page(
    request: web.Request, archive: GatedArchive, page: PageNumber
) -> web.Response:
    return await _collections(request, archive, page)


async def _collections(request: web.Request, archive: GatedArchive, page: int) -> web.Response:
    found = await archive.read(browsing.collections, (page - 1) * CARDS, CARDS + 1)
    if page > 1 and not found:
        raise NotFound(_("There is no page %(page)s.", page=page))
    return await render(
        request,
        "collections",
        found=found[:CARDS],
        covers=await covers(archive, found[:CARDS]),
        restricted=await restricted_among(archive, found[:CARDS]),
        page=page,
        has_more=len(found) > CARDS,
    )


@routes("GET /browse", needs=Permission.READ_OPEN)
async def browse_page(
    request: web.Request, archive: GatedArchive, query: BrowseQuery
) -> web.Response:
    found, total = await archive.read(browsing.listing, query.cursor, PAGE + 1)
    following = found[PAGE].entity.pi if len(found) > PAGE else None
    return await render(
        request,
        "browse",
        found=found[:PAGE],
        covers=await covers(archive, found[:PAGE]),
        restricted=await restricted_among(archive, found[:PAGE]),
        total=total,
        following=following,
        cursor=query.cursor,
    )
