"""The curators' pages for tables."""

from aiohttp import web

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.model.fields import PiText
from arke.web.pages.curating.signing_in import for_curators
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/table")
@for_curators
async def table_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    _, version = await archive.read(history.current, pi)
    return await render(request, "curate/table", version=version)


@routes("GET /curate/tables/new")
@for_curators
async def new_table_page(request: web.Request, archive: GatedArchive) -> web.Response:
    return await render(request, "curate/new_table", orgs=await archive.read(organizations.every))
