"""The curators' pages for access."""

from typing import Annotated

from aiohttp import web
from pydantic import Field

from arke.archive.access import current_access
from arke.archive.entities import history
from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.model import clock
from arke.model.access import DESCRIPTION
from arke.model.fields import PiText
from arke.web.pages.curating.signing_in import for_curators
from arke.web.pages.entity import access_notices
from arke.web.pages.home import PAGE, BrowseQuery, PageNumber
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()

_DAY = 86_400_000


class RestrictedQuery(BrowseQuery):
    page: PageNumber = 1
    days: Annotated[int, Field(ge=1, lt=100_000)] = 90


@routes("GET /curate/restricted")
@for_curators
async def restricted_page(
    request: web.Request, archive: GatedArchive, query: RestrictedQuery
) -> web.Response:
    drafts = await archive.read(current_access.drafts, query.cursor, PAGE + 1)
    soon = clock.now() + query.days * _DAY
    ending = await archive.read(current_access.ending, soon, (query.page - 1) * PAGE, PAGE + 1)
    return await render(
        request,
        "curate/restricted",
        query=query,
        drafts=drafts[:PAGE],
        following=drafts[PAGE][0].entity.pi if len(drafts) > PAGE else None,
        ending=ending[:PAGE],
        more=len(ending) > PAGE,
    )


@routes("GET /curate/entities/{pi}/access")
@for_curators
async def access_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    snapshot = await archive.read(history.snapshot, pi)
    (await visitor(request)).must_own(snapshot.entity.org, f"Entity {pi}")
    mark = await access_notices.of(archive, pi)
    own = [r for r in mark.state.get("restrictions", ()) if not r["inherited_from"]]
    # If access is only inherited, preselect no level: a careless save of `open` would publish it.
    given = max(own, key=lambda r: (r["level"] == "hidden", not r["only"]), default=None)
    names = {label: label for label in (given and given["only"]) or ()}
    names |= await _names(archive, snapshot)
    return await render(
        request,
        "curate/access",
        **snapshot._asdict(),
        standing=mark,
        given=given or ({} if mark.origins else mark.state),
        names=names,
    )


async def _names(archive: GatedArchive, snapshot: Snapshot) -> dict[str, str]:
    """The names of the first files, by label."""
    named = await archive.previews.named(snapshot.version.cid, snapshot.manifest)
    return {file.label: file.name for file in named[: PAGE * 4] if file.label not in DESCRIPTION}
