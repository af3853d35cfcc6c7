"""robots.txt and the sitemap. They list what the public can see, even if a key is sent."""

import asyncio
from typing import Annotated
from urllib.parse import urlsplit

from aiohttp import web
from pydantic import Field

from arke.archive.harvest import sitemap
from arke.model.errors import NotFound
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.protocols import xml
from arke.web.routing import Routes
from arke.web.site import Site, as_public

routes = Routes("Harvesting")

_NAMESPACE = {"xmlns": "http://www.sitemaps.org/schemas/sitemap/0.9"}
# These are endless, costly, or of no use to a reader who comes from a search engine.
_NOT_FOR_CRAWLERS = (
    *("/search", "/api/", "/curate", "/sign-in", "/view/*/changes", "/view/*/records/"),
    *("/iiif/", "/events", "/proofs/", "/tlog/", "/timegate/", "/timemap/"),
    *("/view/*/ead.xml", "/view/*/print"),
)


@routes("GET /robots.txt", needs=Permission.READ_OPEN)
async def get_robots(site: Site) -> web.Response:
    """Tell crawlers where the sitemap is, and what to leave alone."""
    root = urlsplit(site.url).path
    rules = "".join(f"Disallow: {root}{path}\n" for path in _NOT_FOR_CRAWLERS)
    return web.Response(text=f"User-agent: *\n{rules}\nSitemap: {site.url}/sitemap.xml\n")


@routes("GET /sitemap.xml", needs=Permission.READ_OPEN)
async def get_sitemap(request: web.Request, site: Site) -> web.Response:
    """List the public pages or, past 50,000, the parts that list them."""
    archive = as_public(request)
    if (pages := await archive.read(sitemap.whole)) is not None:
        return await asyncio.to_thread(_listing, site, pages, True)
    parts = (
        xml.element("sitemap", [xml.text_element("loc", f"{site.url}/sitemap-{number}.xml")])
        for number in await archive.read(sitemap.parts)
    )
    return xml.response(xml.element("sitemapindex", parts, _NAMESPACE))


@routes("GET /sitemap-{number}.xml", needs=Permission.READ_OPEN)
async def get_sitemap_part(
    request: web.Request, site: Site, number: Annotated[int, Field(ge=1, lt=10**9)]
) -> web.Response:
    """List one part of the public pages."""
    if not (pages := await as_public(request).read(sitemap.part, number)) and number > 1:
        raise NotFound("The sitemap has no such part. /sitemap.xml lists them.")
    return await asyncio.to_thread(_listing, site, pages, number == 1)


def _listing(site: Site, pages: list[tuple[Pi, int]], with_home: bool) -> web.Response:
    urls = [xml.element("url", [xml.text_element("loc", f"{site.url}/")])] * with_home
    for pi, millis in pages:
        saved = xml.text_element("lastmod", xml.timestamp(millis // 1000))
        urls.append(xml.element("url", [xml.text_element("loc", site.page(pi)), saved]))
    return xml.response(xml.element("urlset", urls, _NAMESPACE))
