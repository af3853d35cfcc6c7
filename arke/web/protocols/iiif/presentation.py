"""The Presentation API: a version's pictures as a manifest, and its children as a collection."""

import asyncio
from contextlib import suppress
from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.derivatives import limits, picture_choice, text_choice
from arke.archive.derivatives.picture_choice import Cover
from arke.archive.derivatives.service import UNREADABLE
from arke.archive.entities import browsing, contents, surroundings
from arke.archive.entities.contents import Contents
from arke.archive.gate.archive import GatedArchive
from arke.model.entity import Current
from arke.model.errors import NotFound
from arke.model.fields import PiText
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.version_selector import Selector
from arke.web.api.entities import SelectorText
from arke.web.protocols.iiif import documents, resources
from arke.web.protocols.iiif.documents import Document
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Pictures")

_CHILDREN = 200


class CollectionQuery(BaseModel):
    page: Annotated[int | None, Field(ge=1, le=10**9)] = None


@routes("GET /iiif/manifest/{pi}", needs=Permission.READ_OPEN)
async def get_iiif_manifest(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText
) -> web.Response:
    """Give an entity's pictures, with a canvas for each page."""
    return documents.send(request, archive, "presentation", await _manifest(archive, site, pi))


@routes("GET /iiif/manifest/{pi}/{selector}", needs=Permission.READ_OPEN)
async def get_iiif_manifest_of_version(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText, selector: SelectorText
) -> web.Response:
    """Give the pictures of one version."""
    document = await _manifest(archive, site, pi, selector)
    return documents.send(request, archive, "presentation", document)


@routes("GET /iiif/collection/{pi}", needs=Permission.READ_OPEN)
async def get_iiif_collection(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText, query: CollectionQuery
) -> web.Response:
    """Give an entity's children that have pictures or children."""
    document = await _collection(archive, site, pi, query.page)
    return documents.send(request, archive, "presentation", document)


@routes("GET /iiif/collection/{pi}/{selector}", needs=Permission.READ_OPEN)
async def get_iiif_collection_of_version(
    request: web.Request,
    archive: GatedArchive,
    site: Site,
    pi: PiText,
    selector: SelectorText,
    query: CollectionQuery,
) -> web.Response:
    """Give the children of one version."""
    document = await _collection(archive, site, pi, query.page, selector)
    return documents.send(request, archive, "presentation", document)


async def _manifest(
    archive: GatedArchive, site: Site, pi: Pi, selector: Selector | None = None
) -> Document:
    setting, rights = await archive.read(surroundings.with_rights, pi, selector)
    version, canvases, files = setting.snapshot.version, list[Document](), []
    pictures = await picture_choice.of_version(archive, setting.snapshot)
    texts = await text_choice.of_pictures(archive, setting.snapshot, pictures)
    for file in pictures:
        await asyncio.sleep(0)  # yield to the event loop, which a cached size never does
        with suppress(*UNREADABLE):
            sizes = (await archive.derivatives.sizes(file.cid))[: limits.PAGES - len(canvases)]
            links = resources.see_also(site, [x for x in texts.get(file, ()) if x != file])
            canvases += (x | links for x in resources.canvases(site, version, file, sizes))
            files.append(file)
        if len(canvases) == limits.PAGES:
            break
    if not canvases:
        raise NotFound(f"Version {version.ver} of {pi} has no picture that can be shown.", pi=pi)
    cover = next((file for file in files if file.is_chosen), files[0])
    return (
        resources.reference(site, "Manifest", version, selector is not None, cover)
        | resources.description(site, setting, rights.statement, selector is not None)
        | resources.navigation_date(await archive.previews.metadata(setting.snapshot.manifest))
        | {"items": canvases}
    )


async def _collection(
    archive: GatedArchive, site: Site, pi: Pi, page: int | None, selector: Selector | None = None
) -> Document:
    """An entity's collection. IIIF has no paging, so a large one is a collection of pages."""
    setting, rights = await archive.read(surroundings.with_rights, pi, selector)
    entity, version, _, newest = setting.snapshot
    within, is_pinned = await archive.read(contents.of, setting.snapshot), selector is not None
    whole = resources.reference(site, "Collection", version, is_pinned)
    count = within.children_count
    pages = range(1, (count - 1) // _CHILDREN + 2)

    def part(page: int) -> Document:
        span = f"{(page - 1) * _CHILDREN + 1:,} to {min(page * _CHILDREN, count):,}"
        label = resources.language_map(f"{resources.title(version)}, {span}")
        return whole | {"id": f"{whole['id']}?page={page}", "label": label}

    if page and page not in pages:
        raise NotFound(f"The collection has no page {page}.", pi=pi)
    own = [] if page else await _members(archive, site, [Current(entity, version)], is_pinned)
    items = [item for item in own if item["type"] == "Manifest"]
    if page or len(pages) == 1:
        children = await _children(archive, within, page or 1)
        items += await _members(archive, site, children, version != newest)
    else:
        items += map(part, pages)
    about = resources.description(site, setting, rights.statement, is_pinned)
    return (part(page) if page else whole) | about | {"items": items}


async def _children(archive: GatedArchive, within: Contents, page: int) -> list[Current]:
    titled = await archive.read(browsing.children, within, (page - 1) * _CHILDREN, page * _CHILDREN)
    children, (_, version, _, newest) = [found for _, found in titled if found], within.whole
    return children if version == newest else await archive.read(browsing.as_of, children, version)


async def _members(
    archive: GatedArchive, site: Site, found: list[Current], is_pinned: bool
) -> list[Document]:
    """The items for these entities. One with pictures and children gets two: one of each type."""
    covers, members = dict[Pi, Cover](), []
    await picture_choice.find_covers(archive, found, covers)
    for entity, version in found:
        cover = covers.get(entity.pi)
        file = cover.file if cover else None
        if cover and not cover.is_borrowed:
            members.append(resources.reference(site, "Manifest", version, is_pinned, file))
        if version.children_count and (entity.item_count or is_pinned):
            members.append(resources.reference(site, "Collection", version, is_pinned, file))
    return members
