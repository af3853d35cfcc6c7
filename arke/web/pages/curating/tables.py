"""The curators' pages for tables and finding aids, and for folders that are sent again."""

from aiohttp import web
from pydantic import BaseModel

from arke.archive.entities import history, stored_folders
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.ingest.options import OptionText
from arke.model.fields import PiText
from arke.model.roles import Permission
from arke.tables.profiles import PROFILES
from arke.web.pages.curating.editor import exposure_of
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/table", needs=Permission.EXPORT_TABLES)
async def table_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    entity, version = await archive.read(history.current, pi)
    return await render(request, "curate/table", version=version, org=entity.org)


@routes("GET /curate/tables/new", needs=Permission.WRITE_DRAFTS)
async def new_table_page(request: web.Request, archive: GatedArchive) -> web.Response:
    orgs, exposure = await archive.read(organizations.every), await exposure_of(archive)
    profiles = sorted(PROFILES.values(), key=lambda profile: profile.name)
    return await render(
        request, "curate/new_table", orgs=orgs, exposure=exposure, profiles=profiles
    )


@routes("GET /curate/finding-aids/new", needs=Permission.WRITE_DRAFTS)
async def new_finding_aid_page(request: web.Request, archive: GatedArchive) -> web.Response:
    orgs, exposure = await archive.read(organizations.every), await exposure_of(archive)
    return await render(request, "curate/new_finding_aid", orgs=orgs, exposure=exposure)


class StoredFoldersQuery(BaseModel):
    name: OptionText = ""
    parent: PiText | None = None


@routes("GET /curate/folders/stored", needs=Permission.WRITE_DRAFTS)
async def stored_folders_page(
    request: web.Request, archive: GatedArchive, query: StoredFoldersQuery
) -> web.Response:
    folders = await stored_folders.named(archive, query.name, query.parent)
    return await render(request, "curate/stored_folders", folders=folders)
