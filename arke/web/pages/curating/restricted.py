"""The curators' list of all that is restricted."""

from typing import Annotated

from aiohttp import web
from pydantic import Field

from arke.archive.access import restricted_list
from arke.archive.access.restricted_list import RestrictionFilter
from arke.archive.gate.archive import GatedArchive
from arke.model import clock
from arke.web.pages.curating.signing_in import for_curators
from arke.web.pages.entity import access_notices
from arke.web.pages.home import PAGE, BrowseQuery, PageNumber
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()

_DAY = 86_400_000


class RestrictedQuery(BrowseQuery, RestrictionFilter):
    """`cursor` pages the filtered list, and `page` the embargoes that end within `days`."""

    page: PageNumber = 1
    days: Annotated[int, Field(ge=1, lt=100_000)] = 90


@routes("GET /curate/restricted")
@for_curators
async def restricted_page(
    request: web.Request, archive: GatedArchive, query: RestrictedQuery
) -> web.Response:
    found, following = await archive.read(restricted_list.page, query, query.cursor, PAGE)
    soon = clock.now() + query.days * _DAY
    ending = await archive.read(restricted_list.ending, soon, (query.page - 1) * PAGE, PAGE + 1)
    return await render(
        request,
        "curate/restricted",
        query=query,
        found=found,
        following=following,
        ending=ending[:PAGE],
        more=len(ending) > PAGE,
        origins=await access_notices.origins_of(archive, *(state for _, state in found + ending)),
    )
