"""Home, search and browsing."""

import re
from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.archive import Archive
from arke.archive.entities import browsing
from arke.archive.pictures.choosing import covers
from arke.ark.syntax import parse_ark, written
from arke.model.fields import PiText
from arke.model.pi import is_pi
from arke.web.pages.rendering import render, see
from arke.web.routing import Routes

routes = Routes()

PAGE = 50
PageNumber = Annotated[int, Field(ge=1, le=10**9)]


class SearchQuery(BaseModel):
    q: Annotated[str, Field(max_length=4096)] = ""
    page: PageNumber = 1


class BrowseQuery(BaseModel):
    cursor: PiText | None = None


async def home(request: web.Request, archive: Archive) -> web.Response:
    front = await archive.read(browsing.front)
    return await render(request, "home", front=front, covers=await covers(archive, front.top))


@routes("GET /search")
async def search_page(request: web.Request, archive: Archive, query: SearchQuery) -> web.Response:
    text = query.q.strip()
    if is_pi(text):
        return see(request, f"/view/{text.upper()}")
    if re.match(r"(\S*/)?ark(:|%3A)", text, re.IGNORECASE):
        ark = parse_ark(text)
        return see(request, f"/ark:{ark.naan}/{ark.base}{written(ark.segments[1:])}")
    found = await archive.read(browsing.matching, text, (query.page - 1) * PAGE, PAGE + 1)
    return await render(
        request, "search", q=text, page=query.page, found=found[:PAGE], more=len(found) > PAGE
    )


@routes("GET /browse")
async def browse_page(request: web.Request, archive: Archive, query: BrowseQuery) -> web.Response:
    found, total = await archive.read(browsing.listing, query.cursor, PAGE + 1)
    following = found[PAGE].entity.pi if len(found) > PAGE else None
    return await render(
        request,
        "browse",
        found=found[:PAGE],
        covers=await covers(archive, found[:PAGE]),
        total=total,
        following=following,
        cursor=query.cursor,
    )
