"""The about pages, and their history."""

import asyncio
from typing import Annotated

from aiohttp import web
from cachetools import LRUCache
from markupsafe import Markup
from pydantic import Field

from arke.archive.gate.archive import GatedArchive
from arke.archive.site import history, markdown, pages, reading
from arke.model.api.site import PageReply
from arke.model.errors import NotFound
from arke.model.phrases import _
from arke.model.roles import Permission
from arke.model.site import PAGE, PageLink
from arke.web.pages.appearance.plain_text import paragraphs
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()

VersionNumber = Annotated[int, Field(ge=1, le=10**9)]

# By CID and the public address. An entry is used only after the gate has given the page.
_bodies = LRUCache[tuple[str, str], Markup](16 << 20, lambda html: len(html) + 500)
_parsing = asyncio.Lock()


def forget_texts() -> None:
    """Empty every cache of the site's pages and its contact, since one may have been destroyed."""
    _bodies.clear()
    paragraphs.cache_clear()
    reading.forget()


@routes("GET /about/{slug}", needs=Permission.READ_OPEN)
async def about_page(request: web.Request, archive: GatedArchive, slug: str) -> web.Response:
    return await _page(request, archive, slug, None)


@routes("GET /about/{slug}/history", needs=Permission.READ_OPEN)
async def about_history(request: web.Request, archive: GatedArchive, slug: str) -> web.Response:
    return await _history(request, archive, slug, None)


@routes("GET /about/{slug}/history/before/{ver}", needs=Permission.READ_OPEN)
async def older_history(
    request: web.Request, archive: GatedArchive, slug: str, ver: VersionNumber
) -> web.Response:
    return await _history(request, archive, slug, ver)


async def _history(
    request: web.Request, archive: GatedArchive, slug: str, before: int | None
) -> web.Response:
    link, versions = await _link(archive, slug), await history.of(archive, PAGE + slug, before)
    has_older = bool(versions and await history.of(archive, PAGE + slug, versions[-1]["ver"]))
    return await render(
        request, "appearance/history", link=link, versions=versions, has_older=has_older
    )


@routes("GET /about/{slug}/history/{ver}", needs=Permission.READ_OPEN)
async def about_version(
    request: web.Request, archive: GatedArchive, slug: str, ver: VersionNumber
) -> web.Response:
    return await _page(request, archive, slug, ver)


async def _page(
    request: web.Request, archive: GatedArchive, slug: str, ver: int | None
) -> web.Response:
    link, page = await _link(archive, slug), await pages.read(archive, slug, ver)
    body = await _body(page, archive.public_url or "")
    is_old = ver is not None and page["cid"] != link.file
    return await render(request, "appearance/page", page=page, body=body, is_old=is_old)


async def _link(archive: GatedArchive, slug: str) -> PageLink:
    """A page that was deleted has no history for readers either."""
    for link in (await reading.of(archive)).pages:
        if link.slug == slug:
            return link
    raise NotFound(_("There is no such page."))


async def _body(page: PageReply, site_url: str) -> Markup:
    key = page["cid"], site_url
    if (html := _bodies.get(key)) is None:
        async with _parsing:  # so that many readers of a new page parse it once
            if (html := _bodies.get(key)) is None:
                html = await asyncio.to_thread(markdown.as_html, page["body"], site_url)
                _bodies[key] = html
    return html
