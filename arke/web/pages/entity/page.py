"""An entity's page, its history, and what changed between its versions."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.activity import actor_names
from arke.archive.entities import (
    browsing,
    entity_history,
    history,
    moves,
    page_version,
    restoring,
    surroundings,
    tree,
)
from arke.archive.entities.browsing import VersionInContext
from arke.archive.entities.paths import Placed
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import reading
from arke.ark.api import RecordPage
from arke.ark.qualifier import qualify
from arke.model.description import FILE_LIST, METADATA
from arke.model.entity import Current
from arke.model.errors import ArkeError, TooLarge
from arke.model.fields import Label, PiText
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.version_selector import Numbered, Selector
from arke.web.api.entities import SelectorText
from arke.web.api.entity_settings import RecordQuery, list_records
from arke.web.http import links
from arke.web.http.downloads import disposition
from arke.web.http.saved_names import saved_name
from arke.web.pages.entity import (
    access_notices,
    excerpts,
    full_text,
    linked_data,
    media,
    staff_section,
)
from arke.web.pages.entity.citations import Citation, authors_and_date
from arke.web.pages.home import PAGE, PageNumber
from arke.web.pages.rendering import redirect, render
from arke.web.routing import Routes
from arke.web.site import IS_EDITION, Site

routes = Routes()

_RECORDS_SHOWN = 5
_NO_RECORDS: RecordPage = {"records": [], "total": 0, "next_cursor": None}
_CITATION_TYPES = {"bib": "application/x-bibtex", "ris": "application/x-research-info-systems"}


class PagesQuery(BaseModel):
    files: PageNumber = 1
    children: PageNumber = 1
    layout: media.Layout | None = None


class PageQuery(BaseModel):
    page: PageNumber = 1


class HistoryQuery(PageQuery):
    up_to: Annotated[int | None, Field(ge=1, lt=2**53)] = None
    """The change at which the page begins, where one page could not hold all that happened."""


class ChangesQuery(BaseModel):
    older: Annotated[int | None, Field(ge=1, lt=2**53)] = None
    newer: Annotated[int | None, Field(ge=1, lt=2**53)] = None


@routes("GET /view/{pi}", needs=Permission.READ_OPEN)
async def entity_page(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText, query: PagesQuery
) -> web.Response:
    return await _show(request, archive, site, pi, None, query)


@routes("GET /view/{pi}/{selector:[a-z]+(?::|%3[aA])[^/]*}", needs=Permission.READ_OPEN)
async def version_page(
    request: web.Request,
    archive: GatedArchive,
    site: Site,
    pi: PiText,
    selector: SelectorText,
    query: PagesQuery,
) -> web.Response:
    return await _show(request, archive, site, pi, selector, query)


@routes("GET /view/{pi}/{selector}/citation.{form}", needs=Permission.READ_OPEN)
async def citation_file(
    archive: GatedArchive,
    site: Site,
    pi: PiText,
    selector: SelectorText,
    form: Literal["bib", "ris"],
) -> web.Response:
    setting, placed = await archive.read(surroundings.placed, pi, selector)
    metadata = await archive.previews.metadata(setting.snapshot.manifest)
    citation = _citation(site, setting, metadata, placed)
    text = citation.bibtex() if form == "bib" else citation.ris()
    name = saved_name(*setting.snapshot[:2], f".{form}")
    headers = {"Content-Disposition": disposition(name, download=True)}
    return web.Response(text=text, content_type=_CITATION_TYPES[form], headers=headers)


@routes("GET /view/{pi}/history", needs=Permission.READ_OPEN)
async def history_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: HistoryQuery
) -> web.Response:
    setting = await _readable(archive, pi)
    if whole := setting.whole:
        return redirect(request, f"/view/{whole}/history")
    listed = await archive.read(entity_history.read, pi, query.page, PAGE, query.up_to)
    changes = [entry.seq for entry in listed.entries]
    return await render(
        request,
        "entity/history",
        **_about(setting),
        listed=listed,
        names=await entity_history.file_names(archive, listed),
        files_named=entity_history.FILES_NAMED,
        makers=await archive.read(actor_names.makers, setting.snapshot.entity, changes),
        query=query,
        more=setting.snapshot.newest.ver > query.page * PAGE,
    )


@routes("GET /view/{pi}/changes", needs=Permission.READ_OPEN)
async def changes_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: ChangesQuery
) -> web.Response:
    setting = await _readable(archive, pi)
    if whole := setting.whole:
        return redirect(request, f"/view/{whole}/history")
    newer = query.newer or setting.snapshot.newest.ver
    older = query.older or max(newer - 1, 1)
    changed = await browsing.difference(archive, pi, older, newer)
    between = await archive.read(history.back_from, pi, newer, min(max(newer - older, 0), PAGE))
    sides = [await archive.read(history.snapshot, pi, Numbered(n)) for n in (older, newer)]
    was, now = (side.version for side in sides)
    added, removed, edited, before_edits = [
        await archive.read(browsing.titled_and_counted, pis[:PAGE], moment)
        for pis, moment in [
            (changed.added_children, now if now != setting.snapshot.newest else None),
            (changed.removed_children, was),
            (changed.changed_children, now),
            (changed.changed_children, was),
        ]
    ]
    former = None
    if older < newer:
        former = await archive.read(restoring.children_restored, sides[1], PAGE)
    for_staff = await reading.difference(archive, *(side.manifest for side in sides))
    values = {
        "for_staff": for_staff,
        "altered_for_staff": excerpts.of_changes(for_staff.fields, setting.org.fields),
        "lost": await access_notices.lost_description(archive, *(side.manifest for side in sides)),
        "moved": await archive.read(moves.difference, sides[0].entity, *(x.version for x in sides)),
        "is_partial": archive.previews.has_left_out,
        "former": former,
        "older": older,
        "newer": newer,
        "added": added,
        "removed": removed,
        "edited": edited,
        "before_edits": dict(before_edits),
        "moments": (was, now if now != setting.snapshot.newest else None),
        "is_ingested": browsing.is_ingested_anew(*sides),
        "between": between,
        "altered": excerpts.of_changes(changed.fields, setting.org.fields),
    }
    return await render(request, "entity/changes", **_about(setting), **values, changed=changed)


@routes("GET /view/{pi}/records/{record_type}", needs=Permission.READ_OPEN)
async def records_page(
    request: web.Request,
    archive: GatedArchive,
    site: Site,
    pi: PiText,
    record_type: Label,
    query: RecordQuery,
) -> web.Response:
    setting = await _readable(archive, pi, query.version)
    page, problem = _NO_RECORDS, None
    try:
        page = excerpts.of_records(await list_records(archive, site, pi, record_type, query))
    except TooLarge as error:
        problem = error.message
    return await render(
        request,
        "entity/records",
        **_about(setting),
        record_type=record_type,
        page=page,
        query=query,
        problem=problem,
    )


async def _readable(
    archive: GatedArchive, pi: Pi, selector: Selector | None = None
) -> VersionInContext:
    return await archive.read(browsing.readable, pi, selector)


def _about(setting: VersionInContext) -> dict[str, Any]:
    return setting.snapshot._asdict() | {"org": setting.org, "parents": setting.parents}


async def _show(
    request: web.Request,
    archive: GatedArchive,
    site: Site,
    pi: Pi,
    selector: Selector | None,
    query: PagesQuery,
) -> web.Response:
    span = (query.children - 1) * PAGE, query.children * PAGE
    setting, within, children, shown_count, moved, former, around, table = await archive.read(
        page_version.read, pi, selector, *span
    )
    if whole := setting.whole:
        return redirect(request, f"/view/{whole}")
    entity, version, manifest, _ = setting.snapshot
    # One trip judges all that is read below, and one that the viewer may not have is left out.
    described = (*map(manifest.components.get, (METADATA, FILE_LIST)), table)
    await archive.files.refusals([cid for cid in described if cid])
    span = (query.files - 1) * PAGE, query.files * PAGE
    held, file_count = await within.files(archive, *span, with_description=False)
    files = await archive.previews.shown([file for file, _ in held], with_text=True)
    notice = await access_notices.of(archive, pi, setting.access)
    recorded = [
        (x, manifest.components[x]) for x in entity.record_types if x in manifest.components
    ]
    withheld = await access_notices.withheld(
        archive, notice, [*((f.label, f.cid) for f, _ in held), *recorded]
    )
    offered = [s for s in files if (s.file.label, s.file.cid) not in withheld]
    has_more = file_count > len(held)
    shown = await media.of(
        archive, Current(entity, version), offered, has_more, children, query.layout, setting.moment
    )
    columns = await archive.previews.column_order(table)
    metadata = await archive.previews.metadata(manifest)
    citation = _citation(site, setting, metadata, around.placed)
    alt_text = media.alt_text(metadata)
    if alt_text and shown.lead:  # the picture carries it
        metadata = {key: x for key, x in metadata.items() if key not in media.ALT_TEXT_KEYS}
    excerpt = excerpts.of_metadata(metadata, setting.org.fields, columns)
    pdf_url = None
    if query.files == 1 and (pdf := full_text.among(offered)):
        beside = f"{site.page(pi, version.ver if selector else None)}/{full_text.NAME}"
        pdf_url = site.gateway(pdf.cid) if IS_EDITION in request.app else beside  # it has one copy
    tags = citation.tags(metadata, pdf_url)
    del metadata  # it may be large, and the page may wait to be rendered
    response = await render(
        request,
        "entity/page",
        **_about(setting),
        pinned=selector is not None,
        moment=setting.moment,
        around=around,
        moved=moved,
        former=former,
        **excerpt._asdict(),
        staff=await staff_section.of(archive, manifest),
        standing=notice,
        lost=await access_notices.lost_description(archive, manifest),
        is_partial=archive.previews.has_left_out,
        files=files,
        withheld=withheld,
        holders=[holder for _, holder in held],
        file_count=file_count,
        media=shown,
        alt_text=alt_text,
        saved_name=saved_name(entity, version, ""),
        children=children,
        shown_count=shown_count,
        children_count=within.children_count,
        records=await _first_records(archive, site, setting, selector),
        query=query,
        page_size=PAGE,
        tree_page_size=tree.PAGE,
        citation=citation,
        citation_tags=tags,
        json_ld=linked_data.json_ld(
            site, setting, citation, offered, excerpt.summary, shown.lead, around.rights.statement
        ),
    )
    signposts = linked_data.signposts(site, offered)
    response.headers.update(
        links.of_entity(site, entity, version if selector else None, *signposts)
    )
    return response


async def _first_records(
    archive: GatedArchive, site: Site, setting: VersionInContext, selector: Selector | None
) -> dict[str, RecordPage]:
    entity, _, manifest, _ = setting.snapshot
    query = RecordQuery(limit=_RECORDS_SHOWN).model_copy(update={"version": selector})
    pages = dict.fromkeys(manifest.components.keys() & entity.record_types, _NO_RECORDS)
    with suppress(TimeoutError):
        async with asyncio.timeout(3):
            for label in list(pages)[:_RECORDS_SHOWN]:
                with suppress(ArkeError):  # one may be closed, and the next open
                    pages[label] = excerpts.of_records(
                        await list_records(archive, site, entity.pi, label, query)
                    )
    return dict(sorted(pages.items()))


def _citation(
    site: Site, setting: VersionInContext, metadata: dict[str, Any], placed: Placed
) -> Citation:
    entity, version, _, _ = setting.snapshot
    title = version.description.heading or "Untitled"
    authors, date = authors_and_date(metadata, version.description)
    url = (
        site.ark(qualify(entity.ark, version.ver))
        if entity.enabled
        else site.page(entity.pi, version.ver)
    )
    return Citation(title, authors, date, setting.org.name, version.ver, url, placed)
