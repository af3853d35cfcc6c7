"""The list of organizations, and each one's page."""

from aiohttp import web

from arke.archive.derivatives.picture_choice import covers
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.model.fields import Slug
from arke.model.roles import Permission
from arke.web.api import organizations
from arke.web.pages.entity.media import restricted_among
from arke.web.pages.rendering import abilities_of, render
from arke.web.routing import Routes

routes = Routes()

_COLLECTIONS = 8


@routes("GET /organizations", needs=Permission.READ_OPEN)
async def organizations_page(request: web.Request, archive: GatedArchive) -> web.Response:
    return await render(request, "organizations", **await organizations.list_organizations(archive))


@routes("GET /organizations/{slug}", needs=Permission.READ_OPEN)
async def organization_page(
    request: web.Request, archive: GatedArchive, slug: Slug
) -> web.Response:
    org = await organizations.get_organization(archive, slug)
    shoulders = (await organizations.list_shoulders(archive))["shoulders"]
    known_fields = []
    if (await abilities_of(request)).manage(slug):
        known_fields = await browsing.field_names(archive, slug)
    own = [s for s in shoulders if s["org"] == slug]
    held = await archive.read(browsing.collections_of, slug, _COLLECTIONS + 1)
    return await render(
        request,
        "organization",
        org=org,
        shoulders=own,
        known_fields=known_fields,
        held=held[:_COLLECTIONS],
        holds_more=len(held) > _COLLECTIONS,
        covers=await covers(archive, held[:_COLLECTIONS]),
        restricted=await restricted_among(archive, held[:_COLLECTIONS]),
    )
