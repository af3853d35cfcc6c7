"""The forms that reorder an entity's contents, move it, and restore an earlier version."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.derivatives.picture_choice import covers
from arke.archive.entities import arranging, browsing, contents, history, move_targets, restoring
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.model.description import FILE_LIST, METADATA
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.fields import PiText, Text
from arke.model.files.media_types import PICTURES, media_type
from arke.model.roles import Permission
from arke.web.pages.entity import access_notices, excerpts
from arke.web.pages.entity.page import PageQuery, PagesQuery
from arke.web.pages.home import PAGE
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()

_ROWS = 2 * PAGE


class MoveQuery(PageQuery):
    into: Text = ""
    """A PI, an ARK, a page's address, or words to search for."""


class RestoreQuery(BaseModel):
    ver: Annotated[int, Field(ge=1, lt=2**53)] = 1


@routes("GET /curate/entities/{pi}/order", needs=Permission.WRITE_DRAFTS)
async def order_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: PagesQuery
) -> web.Response:
    snapshot = await archive.read(history.snapshot, pi)
    version, manifest = snapshot.version, snapshot.manifest
    within = await archive.read(contents.of, snapshot)
    pis = await archive.read(within.children, (query.children - 1) * _ROWS, query.children * _ROWS)
    children = await archive.read(browsing.titled, pis)
    named = await archive.previews.named(version.cid, manifest)
    _, file_count = await within.files(archive, 0, 0)
    own = [file for file in named if file.label != METADATA or FILE_LIST in manifest.components]
    files = own[(query.files - 1) * _ROWS : query.files * _ROWS]
    return await render(
        request,
        "curate/order",
        version=version,
        query=query,
        rows=_ROWS,
        children=children,
        covers=await covers(archive, [found for _, found in children if found]),
        children_count=within.children_count,
        files=files,
        file_count=len(own),
        in_parts=file_count - len(named),
        pictures=await _pictures(archive, files),
        chosen=next((file for file in own if file.is_chosen), None),
    )


async def _pictures(archive: GatedArchive, files: list[EntityFile]) -> set[str]:
    """The labels of the pictures. A file is read only if its name does not give its type."""
    kinds = {file.label: media_type(file.name) for file in files}
    unsure = await archive.previews.shown([file for file in files if not kinds[file.label]])
    kinds |= {shown.file.label: shown.media_type for shown in unsure}
    return {label for label, kind in kinds.items() if kind in PICTURES}


@routes("GET /curate/entities/{pi}/move", needs=Permission.WRITE_DRAFTS)
async def move_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: MoveQuery
) -> web.Response:
    """Offer to move the entity into `query.into` or, if that is empty, to the top level."""
    entity, version = await archive.read(history.current, pi)
    asked, span = query.into.strip(), ((query.page - 1) * PAGE, query.page * PAGE + 1)
    place = found = problem = None
    try:
        if asked and not move_targets.is_name(asked):
            found = await move_targets.search(archive, entity, asked, span[0], PAGE)
        else:
            place = await archive.read(move_targets.look_at, entity, asked, *span)
    except (Invalid, NotFound) as error:
        problem = error.message
    place = place or await archive.read(move_targets.look_at, entity, "", *span)
    return await render(
        request,
        "curate/move",
        version=version,
        query=query,
        parents=await archive.read(browsing.titled, await archive.read(arranging.parents, pi)),
        into=place.entity,
        refusal=place.refusal,
        problem=problem,
        found=found,
        page_size=PAGE,
        above=await archive.read(browsing.titled, place.above),
        below=await archive.read(browsing.titled, place.below[:PAGE]),
        more=len(place.below) > PAGE,
        standing=place.entity and await access_notices.of(archive, place.entity.version.pi),
    )


@routes("GET /curate/entities/{pi}/restore", needs=Permission.WRITE_DRAFTS)
async def restore_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: RestoreQuery
) -> web.Response:
    today = await archive.read(history.snapshot, pi)
    try:
        restoration = await restoring.plan(archive, today, query.ver)
    except Conflict:
        values = {"version": today.version, "ver": query.ver}
        return await render(request, "curate/restore_refused", Conflict.status, **values)
    earlier, _, lost, staff_files, staff_fields = restoration
    named = await archive.previews.named(earlier.version.cid, earlier.manifest)
    names = {METADATA: "Its description", FILE_LIST: "The names of its files"}
    names |= {file.label: file.name for file in named}
    changed = await browsing.difference(archive, pi, today.version.ver, query.ver)
    left_out = [names[label] for label in lost]
    kept_in = [names[label] for label in staff_files]
    changed = changed._replace(
        fields=[field for field in changed.fields if field[0] not in staff_fields],
        added_files=[name for name in changed.added_files if name not in kept_in],
    )
    org = await archive.read(organizations.known, today.entity.org)
    return await render(
        request,
        "curate/restore",
        version=today.version,
        earlier=earlier.version,
        left_out=left_out,
        kept_in=[*staff_fields, *kept_in],
        former=await archive.read(restoring.children_to_restore, restoration, PAGE),
        changed=changed,
        altered=[] if METADATA in lost else excerpts.of_changes(changed.fields, org.fields),
    )
