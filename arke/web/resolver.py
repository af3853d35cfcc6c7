"""Resolving ARKs over HTTP."""

import re
from typing import Any

from aiohttp import web
from pydantic import BaseModel

from arke.archive import describing, registry
from arke.archive.archive import Archive
from arke.archive.resolution import (
    AtUrl,
    Forward,
    Found,
    InEntity,
    Policy,
    Repository,
    ServiceStatus,
    Tombstone,
    resolve,
)
from arke.ark import erc, target
from arke.ark.api import Resolved
from arke.ark.syntax import Ark, parse_ark
from arke.ipld import car
from arke.model.changes import Shoulder
from arke.model.errors import NotFound, Withdrawn
from arke.model.media import RAW_BLOCK
from arke.web import links
from arke.web.pages.rendering import render
from arke.web.routing import Routes, json_response
from arke.web.site import Site, is_browser

routes = Routes("Resolving")

_ERC_INFLECTIONS = ("", "?", "info")


class PathQuery(BaseModel):
    path: str


@routes("GET /{ark:[aA][rR][kK](?::|%3[aA])(?s:.*)}", 302)
async def resolve_ark(request: web.Request, archive: Archive, site: Site, ark: str) -> web.Response:
    """Follow an ARK to an entity, a version, a file, a record or a URL.

    With `?info`, `??` or `?` it gives a description instead, and with `?json` the same as JSON.
    """
    path, mark, query = request.raw_path.partition("?")
    asked = parse_ark(path)
    found = await resolve(archive, asked)
    inflected = mark and (query in _ERC_INFLECTIONS or query == "json")
    match found:
        case ServiceStatus():
            return web.Response(text="OK")
        case Policy():
            text = describing.policy_text(archive.settings, found)
            return await _notice(request, f"Naming policy of {asked}", text)
        case Shoulder():
            return await _notice(request, str(asked), describing.shoulder_text(found))
        case Forward():
            return redirect(found.url + mark + query)
        case InEntity() | AtUrl() | Tombstone() if inflected:
            return await _inflect(archive, site, asked, found, as_json=query == "json")
        case Tombstone(binding):
            reason = f": {binding.reason}" if binding.reason else "."
            about = await _describe(archive, site, asked, found)
            raise Withdrawn(f"{binding.ark} was withdrawn{reason}", **about)
    url = _location(site, found, request.headers.get("Accept", ""), query)
    if url is None:
        raise NotFound(f"The record {asked} has no http or https URL. Add ?json to see its data.")
    response = redirect(url)
    if isinstance(found, InEntity) and found.label is None:
        version = found.version if found.is_versioned else None
        response.headers.update(links.of_entity(site, found.entity, version))
    return response


@routes("GET /api/ark/resolve")
async def look_up_ark(archive: Archive, site: Site, query: PathQuery) -> Resolved:
    """Say where an ARK leads, without going there. The label `ark:` may be left out."""
    is_bare = re.match("/?[^/:%]+(/|$)", query.path) and "/ark:" not in query.path
    asked = parse_ark(f"ark:{query.path}" if is_bare else query.path)
    try:
        found = await resolve(archive, asked)
    except NotFound as error:
        return {"type": "not_found", "url": None, "metadata": None, "message": error.message}
    if not isinstance(found, InEntity | AtUrl | Tombstone):
        return {
            "type": "redirect",
            "url": _location(site, found) or site.ark(str(asked)),
            "metadata": None,
        }
    about = await _describe(archive, site, asked, found)
    return {
        "type": "redirect" if about["url"] else "not_found",
        "url": about["url"],
        "metadata": about,
    }


@routes("GET /.well-known/ark")
async def get_resolver_path() -> web.Response:
    """Give the path under which this host resolves ARKs."""
    return web.Response(text="/\n")


def redirect(url: str) -> web.Response:
    """aiohttp's own redirects would requote the target."""
    return web.Response(status=302, headers={"Location": url, "Vary": "Accept"})


async def _notice(request: web.Request, title: str, text: str) -> web.Response:
    if is_browser(request):
        return await render(request, "notice", title=title, text=text)
    return web.Response(text=text, headers={"Vary": "Accept"})


def _location(site: Site, found: Found, accept: str = "", query: str = "") -> str | None:
    match found:
        case AtUrl(url=url) | Forward(url) | InEntity(record_url=str(url)):
            return target.extend(url, "", query)
        case Repository(org):
            folder = "organizations" if "text/html" in accept else "orgs"
            return f"{site.url}/{folder}/{org.slug}" if org else f"{site.url}/"
        case InEntity(file=str(cid), record_id=None):
            return site.gateway(cid, found.filename)
        case InEntity(entity=entity, version=version, file=None):
            if RAW_BLOCK in accept or car.MEDIA_TYPE in accept:
                return (
                    f"{site.gateway(version.cid)}?format={'raw' if RAW_BLOCK in accept else 'car'}"
                )
            if entity.custom_url and not found.is_versioned:
                return target.extend(entity.custom_url, "", query)
            address = site.page if "text/html" in accept else site.entity
            return address(entity.pi, version.ver if found.is_versioned else None)
    return None


async def _describe(
    archive: Archive, site: Site, ark: Ark, found: InEntity | AtUrl | Tombstone
) -> dict[str, Any]:
    about = await archive.catalog.read(describing.describe, archive.settings, ark, found)
    address = site.ark(about["ark"])
    return about | {"where": address, "ark_url": address, "url": _location(site, found)}


async def _inflect(
    archive: Archive, site: Site, ark: Ark, found: InEntity | AtUrl | Tombstone, as_json: bool
) -> web.Response:
    about, settings = await _describe(archive, site, ark, found), archive.settings
    served = await archive.catalog.read(registry.serves, settings, ark.naan)
    naan = ark.naan if served else settings.naan
    support = await archive.catalog.read(
        describing.support, settings, naan, site.ark(f"ark:{naan}/")
    )
    headers = {"THUMP-Status": "0.6 200 OK", "Link": f'<{about["ark_url"]}>; rel="describes"'}
    if as_json:
        return json_response(about | {"support": support._asdict()}, 200, **headers)
    thing = erc.Kernel(*(about[field] for field in erc.Kernel._fields))
    return web.Response(text=erc.render(thing, support), headers=headers)
