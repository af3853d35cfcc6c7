"""The forms that create entities, and change one's description and files."""

import asyncio
from contextlib import suppress
from typing import Any

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access import write_rights
from arke.archive.entities import file_list, history, paths
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.model import limits
from arke.model.description import METADATA, in_full
from arke.model.description.rights import keys_shown_as_rights
from arke.model.description.statements import statements
from arke.model.entity import Current
from arke.model.errors import ArkeError
from arke.model.fields import PiText
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.http.form_files import upload_limits
from arke.web.pages.curating import editable, rights_choice, staff_switches
from arke.web.pages.curating.editable import Editable
from arke.web.pages.entity import access_notices, excerpts
from arke.web.pages.entity.page import PageQuery
from arke.web.pages.home import PAGE
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()


class NewQuery(BaseModel):
    parent: PiText | None = None


@routes("GET /curate/new", needs=Permission.WRITE_DRAFTS)
async def new_page(request: web.Request, archive: GatedArchive, query: NewQuery) -> web.Response:
    blank: dict[str, Any] = {"entity": None, "files": [], "description": {}, "in_head": []}
    start = await _owner_and_access(request, archive, query)
    switches = await staff_switches.for_new(archive, start["parent"], start["orgs"])
    path = [*await _path(archive, parent.entity.pi), parent] if (parent := start["parent"]) else []
    blank["rights"] = rights_choice.of({}, path)
    return await render(
        request, "curate/edit", **blank, **start, editable=Editable([], []), staff=switches
    )


@routes("GET /curate/folders/new", needs=Permission.WRITE_DRAFTS)
async def new_folder_page(
    request: web.Request, archive: GatedArchive, query: NewQuery
) -> web.Response:
    most_bytes, most_files = upload_limits(archive.settings)
    start = await _owner_and_access(request, archive, query)
    return await render(
        request, "curate/new_folder", **start, most_bytes=most_bytes, most_files=most_files
    )


async def _owner_and_access(
    request: web.Request, archive: GatedArchive, query: NewQuery
) -> dict[str, Any]:
    """The template's values that decide a new entity's organization and access."""
    await archive.read(write_rights.must_add_below, await visitor(request), query.parent)
    return {
        "parent": await archive.read(history.current, query.parent) if query.parent else None,
        "orgs": await archive.read(organizations.every),
        "standing": await access_notices.of(archive, query.parent) if query.parent else None,
        "exposure": await exposure_of(archive),
    }


@routes("GET /curate/entities/{pi}", needs=Permission.WRITE_DRAFTS)
async def edit_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: PageQuery
) -> web.Response:
    entity, version, manifest, _ = await archive.read(history.snapshot, pi)
    metadata = await archive.previews.metadata(manifest)
    in_head = excerpts.said_in_head(metadata, said := statements(metadata))
    switches = await staff_switches.for_entity(archive, entity, manifest, said, in_head)
    description = in_full(metadata) if metadata else version.description._asdict()
    # One that is to be staff-only keeps its box, whose switch takes it out of the description.
    in_head |= {key for key in keys_shown_as_rights(metadata) if not switches.is_listed(key)}
    fields, is_plain_file = await _editable(archive, manifest, in_head)
    named, end = await archive.previews.named(version.cid, manifest), query.page * PAGE * 4
    named = [file for file in named if file.label != METADATA or is_plain_file]
    named = [*switches.files, *named]
    paging = {"files": named[end - PAGE * 4 : end], "page": query.page, "more": len(named) > end}
    return await render(
        request,
        "curate/edit",
        entity=entity,
        version=version,
        description=description,
        rights=rights_choice.of(metadata, await _path(archive, pi)),
        in_head=sorted(in_head),
        editable=fields,
        staff=switches,
        **paging,
        standing=await access_notices.of(archive, pi),
        lost=await access_notices.lost_description(archive, manifest),
        exposure=await exposure_of(archive),
    )


async def _path(archive: GatedArchive, pi: Pi) -> list[Current]:
    return (await archive.read(paths.of_each, [pi]))[pi]


async def exposure_of(archive: GatedArchive) -> str | None:
    """A node that does not answer counts as private, so that no upload is public by mistake."""
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(3):
            return await archive.node_exposure()
    return None


async def _editable(
    archive: GatedArchive, manifest: Manifest, in_head: set[str]
) -> tuple[Editable | None, bool]:
    """The other fields, if they can be read now, and whether `metadata` is surely no object."""
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(3):
            cid = manifest.components.get(METADATA)
            metadata = await file_list.read_object(archive, cid, limits.METADATA_BYTES)
        if metadata is None:
            return None, True
        return await asyncio.to_thread(editable.fields_of, metadata, in_head), False
    return None, False
