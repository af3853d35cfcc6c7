"""Memento (RFC 7089). An entity's ARK is the original, and its versions' ARKs are mementos."""

import re
from email.utils import parsedate_to_datetime
from typing import Annotated
from urllib.parse import unquote

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers.resolution import InEntity, Tombstone, locate
from arke.ark.qualifier import qualify
from arke.ark.syntax import parse_ark
from arke.model import clock, limits
from arke.model.entity import Current, Version
from arke.model.errors import Invalid, NotFound, Withdrawn
from arke.model.pi import parse_pi
from arke.model.roles import Permission
from arke.web.http.links import TIMEMAP_TYPE, http_date, link
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Memento")

_BY_PI = re.compile(r"/(?:entities|view)/(\w{26})(?:/|$)")


class TimeMapQuery(BaseModel):
    page: Annotated[int, Field(ge=1, lt=2**40)] = 1


@routes("GET /timegate/{original:.+}", 302, needs=Permission.READ_OPEN)
async def get_timegate(request: web.Request, archive: GatedArchive, site: Site) -> web.Response:
    """Redirect to the version that was current at `Accept-Datetime`, or else the nearest."""
    entity, newest = current = await _original(request, archive)
    [first] = await archive.read(history.back_from, entity.pi, 1, 1)
    chosen = newest
    if asked := request.headers.get("Accept-Datetime"):
        try:  # an HTTP date has no fraction, so it stands for its whole second
            moment = clock.from_datetime(parsedate_to_datetime(asked)) + 999
        except (ValueError, OverflowError):
            raise Invalid("Accept-Datetime must be like 'Thu, 09 Oct 2025 22:33:45 GMT'.") from None
        then = await archive.read(history.at, entity.pi, moment)
        chosen = then or first
    links = [
        link(site.ark(entity.ark), "original"),
        link(f"{site.url}/timemap/{entity.ark}", "timemap", type=TIMEMAP_TYPE),
        *(_memento(site, current, version) for version in dict.fromkeys([first, chosen, newest])),
    ]
    location = site.ark(qualify(entity.ark, chosen.ver))
    return web.Response(
        status=302,
        headers={"Location": location, "Vary": "accept-datetime", "Link": ", ".join(links)},
    )


@routes("GET /timemap/{original:.+}", needs=Permission.READ_OPEN)
async def get_timemap(
    request: web.Request, archive: GatedArchive, site: Site, query: TimeMapQuery
) -> web.Response:
    """List the versions in link format, oldest first, 1,000 to a page."""
    entity, newest = current = await _original(request, archive)
    done = (query.page - 1) * limits.PAGE_ITEMS
    if done >= newest.ver:
        raise NotFound("The TimeMap has no such page.")
    last = min(done + limits.PAGE_ITEMS, newest.ver)
    versions = (await archive.read(history.back_from, entity.pi, last, last - done))[::-1]
    timemap, span = (
        f"{site.url}/timemap/{entity.ark}",
        {"from": http_date(versions[0]), "until": http_date(versions[-1])},
    )
    links = [
        link(site.ark(entity.ark), "original"),
        link(timemap + (f"?page={query.page}" if done else ""), "self", type=TIMEMAP_TYPE, **span),
        link(f"{site.url}/timegate/{entity.ark}", "timegate"),
        *(_memento(site, current, version) for version in versions),
    ]
    if last < newest.ver:
        links.append(link(f"{timemap}?page={query.page + 1}", "timemap", type=TIMEMAP_TYPE))
    return web.Response(body=",\n".join(links).encode() + b"\n", content_type=TIMEMAP_TYPE)


def _memento(site: Site, current: Current, version: Version) -> str:
    ends = ["first"] * (version.ver == 1) + ["last"] * (version.ver == current.version.ver)
    url = site.ark(qualify(current.entity.ark, version.ver))
    return link(url, " ".join([*ends, "memento"]), datetime=http_date(version))


async def _original(request: web.Request, archive: GatedArchive) -> Current:
    text = request.raw_path.partition("?")[0].split("/", 2)[2]
    if by_pi := _BY_PI.search(f"/{unquote(text)}"):
        text = (await archive.read(history.current, parse_pi(by_pi[1]))).entity.ark
    found = await locate(archive, parse_ark(text))
    if isinstance(found, Tombstone):
        raise Withdrawn(f"{found.binding.ark} was withdrawn.")
    if not isinstance(found, InEntity) or found.label:
        raise NotFound("Only an entity has versions, and this ARK names something else.")
    return await archive.read(history.current, found.entity.pi)
