"""Resolving ARKs over HTTP."""

from aiohttp import web

from arke.archive.archive import Archive
from arke.archive.resolution import locate
from arke.ark.syntax import parse_ark
from arke.ipld import car
from arke.model.media import RAW_BLOCK
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("ARKs")


@routes("GET /{ark:[aA][rR][kK](?::|%3[aA])(?s:.*)}", 302)
async def resolve_ark(request: web.Request, archive: Archive, site: Site, ark: str) -> web.Response:
    """Follow an ARK to an entity, a version or a file."""
    found = await archive.catalog.read(locate, parse_ark(request.raw_path))
    _, version, manifest, _ = found.snapshot
    accept = request.headers.get("Accept", "")
    if found.label:
        url = site.gateway(manifest.components[found.label])
    elif RAW_BLOCK in accept or car.MEDIA_TYPE in accept:
        url = f"{site.gateway(version.cid)}?format={'raw' if RAW_BLOCK in accept else 'car'}"
    else:
        url = site.entity(version.pi, version.ver if found.is_versioned else None)
    return web.Response(status=302, headers={"Location": url, "Vary": "Accept"})
