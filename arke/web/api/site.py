"""The site: its name, NAAN, address and looks, its contact, its logo and its pages."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.identifiers.identity import Identity
from arke.archive.site import history, logo, pages, reading, updating
from arke.ark.api import SiteFields, SiteReply
from arke.model.api.site import (
    DestroyFormer,
    FormerDestroyed,
    PageFields,
    PageList,
    PageReply,
    PageSlug,
    SiteHistory,
    SiteLabel,
)
from arke.model.errors import NotFound
from arke.model.fields import CidText
from arke.model.roles import Permission
from arke.web.http import downloads
from arke.web.routing import Routes

routes = Routes("Site")

_Ver = Annotated[int, Field(ge=1, lt=2**63)]
_LOGO_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    ),
}


class PageQuery(BaseModel):
    ver: _Ver | None = None


class RemovalQuery(BaseModel):
    expect_cid: CidText | None = None


class SiteHistoryQuery(BaseModel):
    of: SiteLabel | None = None
    before: _Ver | None = None


@routes("GET /site", needs=Permission.READ_OPEN)
async def get_site(archive: GatedArchive) -> SiteReply:
    """Give the archive's name, NAAN, address, contact and looks."""
    return await _site(archive, await reading.of(archive))


@routes("PATCH /site", needs=Permission.ADMINISTER)
async def update_site(archive: GatedArchive, author: Author, body: SiteFields) -> SiteReply:
    """Change the members that are sent. For administrators."""
    return await _site(archive, await updating.update(archive, author, body))


@routes("GET /site/logo", needs=Permission.READ_OPEN)
async def get_site_logo(request: web.Request, archive: GatedArchive) -> web.StreamResponse:
    """Give the logo."""
    if not (cid := (await archive.look_up(identity.of_each, archive.settings)).logo):
        raise NotFound("The site has no logo.")
    file = await archive.files.open(cid)
    kind = logo.media_type(await archive.files.peek(file))
    headers = downloads.headers(archive, cid, kind, None, download=False) | _LOGO_HEADERS
    return await downloads.send_file(request, archive.files, file, headers)


@routes("GET /site/pages", needs=Permission.READ_OPEN)
async def list_site_pages(archive: GatedArchive) -> PageList:
    """List the site's pages."""
    found = (await reading.of(archive)).pages
    return {"pages": [{"slug": x.slug, "title": x.title, "cid": x.file} for x in found]}


@routes("GET /site/pages/{slug}", needs=Permission.READ_OPEN)
async def get_site_page(archive: GatedArchive, slug: PageSlug, query: PageQuery) -> PageReply:
    """Read a page, as it is or as it was."""
    return await pages.read(archive, slug, query.ver)


@routes("PUT /site/pages/{slug}", needs=Permission.ADMINISTER)
async def put_site_page(
    archive: GatedArchive, author: Author, slug: PageSlug, body: PageFields
) -> PageReply:
    """Make or replace a page. For administrators."""
    return await pages.put(archive, author, slug, body)


@routes("DELETE /site/pages/{slug}", needs=Permission.ADMINISTER)
async def remove_site_page(
    archive: GatedArchive, author: Author, slug: PageSlug, query: RemovalQuery
) -> PageList:
    """Remove a page, and list the others. Its history stays. For administrators."""
    await pages.remove(archive, author, slug, query.expect_cid)
    return await list_site_pages(archive)


@routes("GET /site/history", needs=Permission.READ_OPEN)
async def get_site_history(archive: GatedArchive, query: SiteHistoryQuery) -> SiteHistory:
    """List the changes to the contact, the logo and the pages, the newest first."""
    return {"items": await history.of(archive, query.of, query.before)}


@routes("POST /site/destroy", needs=Permission.ADMINISTER)
async def destroy_former_site_files(
    archive: GatedArchive, author: Author, body: DestroyFormer
) -> FormerDestroyed:
    """Destroy every former contact, logo or text of a page. For administrators."""
    return await history.destroy_former(archive, author, body)


async def _site(archive: GatedArchive, site: Identity) -> SiteReply:
    return {
        "name": site.name,
        "naan": site.naan,
        "former_naans": sorted(site.former_naans),
        "about": site.about,
        "contact": site.contact,
        "logo": site.logo,
        "accent": site.accent,
        "languages": list(site.languages),
        "featured": [*await archive.read(reading.visible, site.featured)],
        "public_url": site.public_url,
    }
