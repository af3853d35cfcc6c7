"""The curators' pages for tables."""

from aiohttp import web

from arke.archive.archive import Archive
from arke.archive.entities import history
from arke.archive.names import organizations
from arke.model.fields import PiText
from arke.web.pages.curators import form_page
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/table")
async def table_page(request: web.Request, archive: Archive, pi: PiText) -> web.Response:
    _, version = await archive.read(history.current, pi)
    return await form_page(request, "table", version=version)


@routes("GET /curate/tables/new")
async def new_table_page(request: web.Request, archive: Archive) -> web.Response:
    return await form_page(request, "new_table", orgs=await archive.read(organizations.every))
