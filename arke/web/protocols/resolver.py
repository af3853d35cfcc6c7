"""Resolving ARKs over HTTP."""

import re
from typing import Any

from aiohttp import web
from pydantic import BaseModel

from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, inflections, organizations
from arke.archive.identifiers.loops import resolve_without_loop
from arke.archive.identifiers.resolution import (
    AtUrl,
    Forward,
    Found,
    InEntity,
    NamingPolicy,
    Repository,
    Tombstone,
    record_of,
)
from arke.ark import erc, target
from arke.ark.api import Resolved
from arke.ark.syntax import Ark, parse_ark
from arke.ipld import car
from arke.load import capacity
from arke.model.errors import ArkeError, NotFound, Withdrawn
from arke.model.files.media_types import RAW_BLOCK
from arke.model.log.changes import Shoulder
from arke.model.phrases import _
from arke.model.roles import Permission
from arke.web.http import links
from arke.web.pages.rendering import render
from arke.web.routing import Routes, json_response
from arke.web.site import Site, is_browser

routes = Routes("Resolving")

_INFLECTIONS = ("", "?", "info", "json")
_DESCRIBABLE = (InEntity, AtUrl, Tombstone)


class PathQuery(BaseModel):
    path: str


@routes("GET /{ark:[aA][rR][kK](?::|%3[aA])(?s:.*)}", 302, needs=Permission.READ_OPEN)
async def resolve_ark(request: web.Request, archive: GatedArchive, site: Site) -> web.Response:
    """Follow an ARK to an entity, a version, a file, a record or a URL.

    With `?info`, `??` or `?` it gives a description instead, and with `?json` the same as JSON.
    """
    path, mark, query = request.raw_path.partition("?")
    asked = parse_ark(path)
    found = await resolve_without_loop(archive, site.url, asked)
    if not isinstance(found, _DESCRIBABLE):
        return await _about_the_service(request, site, asked, found)
    if mark and query in _INFLECTIONS:
        async with capacity.ARK_DESCRIPTIONS.turn():
            return await _inflect(archive, site, asked, found, as_json=query == "json")
    if isinstance(found, InEntity) and found.file:
        await archive.files.admit(found.file)
    if headers := _redirect_headers(site, found, request.headers.get("Accept", ""), query):
        return web.Response(status=302, headers=headers)
    raise await _error_without_target(archive, site, asked, found)


@routes("GET /api/ark/resolve", needs=Permission.READ_OPEN)
async def look_up_ark(archive: GatedArchive, site: Site, query: PathQuery) -> Resolved:
    """Say where an ARK leads, without going there. The label `ark:` may be left out."""
    is_bare = re.match("/?[^/:%]+(/|$)", query.path) and "/ark:" not in query.path
    asked = parse_ark(f"ark:{query.path}" if is_bare else query.path)
    try:
        found = await resolve_without_loop(archive, site.url, asked)
    except NotFound as error:
        return {"type": "not_found", "url": None, "metadata": None, "message": error.message}
    if not isinstance(found, _DESCRIBABLE):
        return {
            "type": "redirect",
            "url": _location(site, found) or site.ark(str(asked)),
            "metadata": None,
        }
    about = await _describe(archive, site, asked, found) | await _data(archive, found)
    return {
        "type": "redirect" if about["url"] else "not_found",
        "url": about["url"],
        "metadata": about,
    }


@routes("GET /.well-known/ark", needs=Permission.READ_OPEN)
async def get_resolver_path() -> web.Response:
    """Give the path under which this host resolves ARKs."""
    return web.Response(text="/\n")


def _redirect_headers(
    site: Site, found: Found, accept: str, query: str = ""
) -> dict[str, str] | None:
    """None if there is nowhere to redirect to, as for a withdrawn ARK."""
    if (url := _location(site, found, accept, query)) is None:
        return None
    headers = {"Location": url, "Vary": "Accept"}
    if isinstance(found, InEntity) and found.label is None:
        headers |= links.of_entity(
            site, found.entity, found.version if found.is_versioned else None
        )
    return headers


def _redirect(url: str) -> web.Response:
    """aiohttp's own redirects would requote the target."""
    return web.Response(status=302, headers={"Location": url, "Vary": "Accept"})


async def _error_without_target(
    archive: GatedArchive, site: Site, ark: Ark, found: InEntity | AtUrl | Tombstone
) -> ArkeError:
    if not isinstance(found, Tombstone):
        return NotFound(f"The record {ark} has no http or https URL. Add ?json to see its data.")
    reason = f": {found.binding.reason}" if found.binding.reason else "."
    return Withdrawn(
        f"{found.binding.ark} was withdrawn{reason}", **await _describe(archive, site, ark, found)
    )


async def _about_the_service(
    request: web.Request, site: Site, ark: Ark, found: Found
) -> web.Response:
    match found:
        case Forward(url):
            return _redirect(url + "".join(request.raw_path.partition("?")[1:]))
        case Repository():
            return _redirect(_location(site, found, request.headers.get("Accept", "")) or site.url)
        case NamingPolicy():
            title: str = _("Naming policy of %(ark)s", ark=str(ark))
            text = inflections.policy_text(found)
        case Shoulder():
            title, text = str(ark), inflections.shoulder_text(found)
        case _:
            return web.Response(text="OK")
    if is_browser(request):
        return await render(request, "notice", title=title, text=text)
    return web.Response(text=text, headers={"Vary": "Accept"})


def _location(site: Site, found: Found, accept: str = "", query: str = "") -> str | None:
    if isinstance(found, (AtUrl, Forward)):
        return target.extend(found.url, "", query)
    if isinstance(found, Repository):
        folder = "organizations" if "text/html" in accept else "orgs"
        return f"{site.url}/{folder}/{found.org.slug}" if found.org else f"{site.url}/"
    if not isinstance(found, InEntity):
        return None
    if found.record_id:
        return found.record_url and target.extend(found.record_url, "", query)
    if found.file:
        return site.gateway(found.file, found.filename)
    if RAW_BLOCK in accept or car.MEDIA_TYPE in accept:
        return f"{site.gateway(found.version.cid)}?format={'raw' if RAW_BLOCK in accept else 'car'}"
    if found.entity.custom_url and not found.is_versioned:
        return target.extend(found.entity.custom_url, "", query)
    address = site.page if "text/html" in accept else site.entity
    return address(found.entity.pi, found.version.ver if found.is_versioned else None)


async def _describe(
    archive: GatedArchive, site: Site, ark: Ark, found: InEntity | AtUrl | Tombstone
) -> dict[str, Any]:
    about = await archive.read(inflections.describe, archive.settings, ark, found)
    address = site.ark(about["ark"])
    return about | {"where": address, "ark_url": address, "url": _location(site, found)}


async def _data(archive: GatedArchive, found: Found) -> dict[str, Any]:
    """Call this last, because a decoded record is too large to hold while awaiting other work."""
    if isinstance(found, InEntity) and found.record_id:
        return {"data": await record_of(archive, found)}
    return {}


async def _inflect(
    archive: GatedArchive, site: Site, ark: Ark, found: InEntity | AtUrl | Tombstone, as_json: bool
) -> web.Response:
    about, settings = await _describe(archive, site, ark, found), archive.settings
    served = await archive.read(organizations.serves, settings, ark.naan)
    naan = ark.naan if served else (await archive.read(identity.of, settings)).naan
    support = await archive.read(inflections.support, settings, naan, site.ark(f"ark:{naan}/"))
    headers = {"THUMP-Status": "0.6 200 OK", "Link": links.link(about["ark_url"], "describes")}
    if as_json:
        about |= await _data(archive, found)
        return json_response(about | {"support": support._asdict()}, 200, **headers)
    thing = erc.ErcKernel(*(about[field] for field in erc.ErcKernel._fields))
    return web.Response(text=erc.render(thing, support), headers=headers)
