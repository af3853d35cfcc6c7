"""Choosing and ordering the collections that come first on the home page.

Each button makes one change to the list as it is then, so two people cannot undo each other's work.
"""

from contextlib import suppress
from typing import Annotated, Literal
from urllib.parse import urlencode

from aiohttp import web
from pydantic import BaseModel, Field, TypeAdapter

from arke.archive.access.author import Author
from arke.archive.actors import grants
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.site import updating
from arke.ark.api import SiteFields
from arke.model.api.search import SearchRequest
from arke.model.entity import Current
from arke.model.errors import ArkeError, Invalid, NotFound
from arke.model.fields import PiText, checked
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.pages.entity.media import restricted_among
from arke.web.pages.rendering import redirect, render_form
from arke.web.routing import Routes
from arke.web.site import as_public

routes = Routes()

_OFFERED = 20


class Finding(BaseModel):
    q: Annotated[str, Field(max_length=4096)] = ""


class Step(Finding):
    pi: PiText
    step: Literal["add", "remove", "up", "down"]

    def applied_to(self, featured: tuple[Pi, ...]) -> list[Pi]:
        others = [pi for pi in featured if pi != self.pi]
        if self.pi not in featured:
            return [*others, self.pi] if self.step == "add" else others
        if self.step != "remove":
            place = featured.index(self.pi) + {"add": 0, "up": -1, "down": 1}[self.step]
            others.insert(max(place, 0), self.pi)
        return others


@routes("GET /curate/site/featured", needs=Permission.ADMINISTER)
async def featured_form(
    request: web.Request, archive: GatedArchive, query: Finding
) -> web.Response:
    return await _form(request, archive, query.q)


@routes("POST /curate/site/featured", needs=Permission.ADMINISTER)
async def change_featured(
    request: web.Request, archive: GatedArchive, author: Author, posted: Step
) -> web.Response:
    seen = await archive.read(identity.of, archive.settings)
    try:
        fields = checked(TypeAdapter(SiteFields), {"featured": posted.applied_to(seen.featured)})
        await updating.update(archive, author, fields, seen)
    except ArkeError as refusal:
        return await _form(request, archive, posted.q, refusal)
    query = f"?{urlencode({'q': posted.q})}" if posted.q else ""
    return redirect(request, f"/curate/site/featured{query}")


async def _form(
    request: web.Request, archive: GatedArchive, q: str, refusal: ArkeError | None = None
) -> web.Response:
    pis = (await archive.read(identity.of, archive.settings)).featured
    featured, offered = (
        await archive.read(browsing.titled, pis),
        await _found(as_public(request), q.strip()),
    )
    return await render_form(
        request,
        "curate/site/featured",
        refusal,
        q=q,
        featured=featured,
        shown={x.entity.pi for x in await archive.read(browsing.listed_among, pis)},
        offered=offered,
        restricted=await restricted_among(archive, [x for _, x in featured if x]),
    )


async def _found(archive: GatedArchive, q: str) -> list[Current]:
    """What an ARK or a page's address names, or else a search's best hits, collections first."""
    if not q:
        return await archive.read(browsing.collections, 0, _OFFERED)
    with suppress(Invalid, NotFound):
        entity = await archive.read(grants.named_entity, q)
        return await archive.read(browsing.listed_among, [entity.pi])
    found = await archive.search(SearchRequest(q=q), 0, 5 * _OFFERED)
    hits = [hit.current for hit in found.hits]
    return sorted(hits, key=lambda hit: not hit.entity.item_count)[:_OFFERED]
