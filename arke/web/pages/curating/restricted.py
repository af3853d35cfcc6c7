"""The curators' list of all that is restricted, and a contributor's of its drafts."""

from typing import Annotated

from aiohttp import web
from pydantic import Field

from arke.archive.access import restricted_list
from arke.archive.access.restricted_list import RestrictionFilter
from arke.archive.activity import actor_names
from arke.archive.entities import file_names
from arke.archive.gate.archive import GatedArchive
from arke.model import clock
from arke.model.api.access import AccessState
from arke.model.entity import Current
from arke.model.roles import Permission
from arke.web.pages.entity import access_notices
from arke.web.pages.home import PAGE, BrowseQuery, PageNumber
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()

_DAY = 86_400_000
_NAMED = 3


class RestrictedQuery(BrowseQuery, RestrictionFilter):
    """`cursor` pages the filtered list, and `page` the embargoes that end within `days`."""

    page: PageNumber = 1
    days: Annotated[int, Field(ge=1, lt=100_000)] = 90


@routes("GET /curate/restricted", needs=Permission.CURATE)
async def restricted_page(
    request: web.Request, archive: GatedArchive, query: RestrictedQuery
) -> web.Response:
    found, following = await archive.read(restricted_list.page, query, query.cursor, PAGE)
    soon = clock.now() + query.days * _DAY
    ending = await archive.read(restricted_list.ending, soon, (query.page - 1) * PAGE, PAGE + 1)
    drafts = [x.entity for x, state in found + ending if state["level"] == "hidden"]
    return await render(
        request,
        "curate/restricted",
        query=query,
        most_named=_NAMED,
        names={x.entity.pi: await _names(archive, x, state) for x, state in found + ending},
        found=found,
        makers=await archive.read(actor_names.creators, drafts),
        following=following,
        ending=ending[:PAGE],
        more=len(ending) > PAGE,
        origins=await access_notices.origins_of(archive, *(state for _, state in found + ending)),
    )


@routes("GET /curate/drafts", needs=Permission.WRITE_DRAFTS)
async def drafts_page(
    request: web.Request, archive: GatedArchive, query: BrowseQuery
) -> web.Response:
    wanted = RestrictionFilter(kind="hidden")
    found, following = await archive.read(restricted_list.page, wanted, query.cursor, PAGE)
    return await render(
        request,
        "curate/drafts",
        query=query,
        found=[current for current, _ in found],
        makers=await archive.read(actor_names.creators, [x.entity for x, _ in found]),
        following=following,
    )


async def _names(archive: GatedArchive, listed: Current, state: AccessState) -> dict[str, str]:
    """The names of the first files of each closure, by label."""
    labels = {label for r in state["restrictions"] for label in (r["only"] or ())[:_NAMED]}
    files = await file_names.of(archive, listed.entity.pi, labels) if labels else []
    return {file.label: file.name for file in files}
