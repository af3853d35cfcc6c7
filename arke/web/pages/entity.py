"""An entity's page, its history, and what changed between its versions."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.archive import Archive
from arke.archive.entities import browsing, history
from arke.archive.entities.browsing import Setting
from arke.archive.files.previews import Shown
from arke.ark.api import RecordPage
from arke.ark.qualifier import qualify
from arke.model.description import KEYS, key_of
from arke.model.errors import ArkeError, Withdrawn
from arke.model.fields import Label, PiText
from arke.model.pi import Pi
from arke.model.selector import Selector
from arke.web import links
from arke.web.api.entities import SelectorText
from arke.web.api.entity_settings import RecordQuery, list_records
from arke.web.pages.citations import Citation
from arke.web.pages.finding import PAGE, PageNumber
from arke.web.pages.rendering import render
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes()

_FIELDS_SHOWN, _ITEM_LINKS, _RECORDS_SHOWN = 60, 10, 5
_NO_RECORDS: RecordPage = {"records": [], "total": 0, "next_cursor": None}
_CITATION_TYPES = {"bib": "application/x-bibtex", "ris": "application/x-research-info-systems"}


class PagesQuery(BaseModel):
    files: PageNumber = 1
    children: PageNumber = 1


class PageQuery(BaseModel):
    page: PageNumber = 1


class ChangesQuery(BaseModel):
    older: Annotated[int | None, Field(ge=1, lt=2**53)] = None
    newer: Annotated[int | None, Field(ge=1, lt=2**53)] = None


@routes("GET /view/{pi}")
async def entity_page(
    request: web.Request, archive: Archive, site: Site, pi: PiText, query: PagesQuery
) -> web.Response:
    return await _show(request, archive, site, pi, None, query)


@routes("GET /view/{pi}/{selector:[a-z]+(?::|%3[aA])[^/]*}")
async def version_page(
    request: web.Request,
    archive: Archive,
    site: Site,
    pi: PiText,
    selector: SelectorText,
    query: PagesQuery,
) -> web.Response:
    return await _show(request, archive, site, pi, selector, query)


@routes("GET /view/{pi}/{selector}/citation.{form}")
async def citation_file(
    archive: Archive, site: Site, pi: PiText, selector: SelectorText, form: Literal["bib", "ris"]
) -> web.Response:
    citation = _citation(site, await _readable(archive, pi, selector))
    text = citation.bibtex() if form == "bib" else citation.ris()
    return web.Response(
        text=text, content_type=_CITATION_TYPES[form], headers={"Content-Disposition": "attachment"}
    )


@routes("GET /view/{pi}/history")
async def history_page(
    request: web.Request, archive: Archive, pi: PiText, query: PageQuery
) -> web.Response:
    setting = await _readable(archive, pi)
    start = setting.snapshot.newest.ver - (query.page - 1) * PAGE
    versions = await archive.read(history.back_from, pi, start, PAGE)
    return await render(
        request, "history", **_about(setting), versions=versions, page=query.page, more=start > PAGE
    )


@routes("GET /view/{pi}/changes")
async def changes_page(
    request: web.Request, archive: Archive, pi: PiText, query: ChangesQuery
) -> web.Response:
    setting = await _readable(archive, pi)
    newer = query.newer or setting.snapshot.newest.ver
    older = query.older or max(newer - 1, 1)
    changed = await browsing.difference(archive, pi, older, newer)
    added, removed = [
        await archive.read(browsing.titled, pis[:PAGE])
        for pis in (changed.added_children, changed.removed_children)
    ]
    between = await archive.read(history.back_from, pi, newer, min(max(newer - older, 0), PAGE))
    values = {
        "older": older,
        "newer": newer,
        "added": added,
        "removed": removed,
        "between": between,
    }
    return await render(request, "changes", **_about(setting), **values, changed=changed)


@routes("GET /view/{pi}/records/{record_type}")
async def records_page(
    request: web.Request,
    archive: Archive,
    site: Site,
    pi: PiText,
    record_type: Label,
    query: RecordQuery,
) -> web.Response:
    setting = await _readable(archive, pi, query.version)
    page = await list_records(archive, site, pi, record_type, query)
    return await render(
        request, "records", **_about(setting), record_type=record_type, page=page, query=query
    )


async def _readable(archive: Archive, pi: Pi, selector: Selector | None = None) -> Setting:
    setting = await archive.read(browsing.setting, pi, selector)
    if (binding := setting.binding).status == "withdrawn":
        title, creator, date = setting.snapshot.newest.description
        about = {
            "what": binding.what or title,
            "who": binding.who or creator,
            "when": binding.when or date,
        }
        raise Withdrawn(
            f"{binding.ark} was withdrawn.",
            ark=binding.ark,
            reason=binding.reason,
            withdrawn=binding.ts,
            **about,
        )
    return setting


def _about(setting: Setting) -> dict[str, Any]:
    return setting.snapshot._asdict() | {"org": setting.org, "parents": setting.parents}


async def _show(
    request: web.Request,
    archive: Archive,
    site: Site,
    pi: Pi,
    selector: Selector | None,
    query: PagesQuery,
) -> web.Response:
    setting = await _readable(archive, pi, selector)
    entity, version, manifest, _ = setting.snapshot
    named = await archive.previews.named(version.cid, manifest)
    files = await archive.previews.shown(named[(query.files - 1) * PAGE :][:PAGE])
    children = manifest.children[(query.children - 1) * PAGE : query.children * PAGE]
    metadata = await archive.previews.metadata(manifest)
    summary = metadata.get(key_of(metadata, "description"))
    in_heading = {
        key_of(metadata, field) for field in [*KEYS, *["description"] * isinstance(summary, str)]
    }
    fields = [
        (key, value)
        for key, value in metadata.items()
        if key not in in_heading and value not in (None, "", [], {})
    ]
    citation = _citation(site, setting)
    response = await render(
        request,
        "entity",
        **_about(setting),
        pinned=selector is not None,
        summary=summary if isinstance(summary, str) else None,
        fields=fields[:_FIELDS_SHOWN],
        more_fields=len(fields) > _FIELDS_SHOWN,
        files=files,
        file_count=len(named),
        children=await archive.read(browsing.titled, children),
        records=await _first_records(archive, site, setting, selector),
        query=query,
        page_size=PAGE,
        citation=citation,
        json_ld=_json_ld(site, setting, citation, files, summary),
    )
    items = (
        links.link(
            site.gateway(s.file.cid), "item", type=s.media_type or "application/octet-stream"
        )
        for s in files[:_ITEM_LINKS]
    )
    kind = links.link("https://schema.org/AboutPage", "type")
    response.headers.update(
        links.of_entity(site, entity, version if selector else None, kind, *items)
    )
    return response


async def _first_records(
    archive: Archive, site: Site, setting: Setting, selector: Selector | None
) -> dict[str, RecordPage]:
    entity, _, manifest, _ = setting.snapshot
    query = RecordQuery(limit=_RECORDS_SHOWN).model_copy(update={"version": selector})
    pages = dict.fromkeys(manifest.components.keys() & entity.record_types, _NO_RECORDS)
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(3):
            for label in list(pages)[:_RECORDS_SHOWN]:
                pages[label] = await list_records(archive, site, entity.pi, label, query)
    return dict(sorted(pages.items()))


def _citation(site: Site, setting: Setting) -> Citation:
    entity, version, _, _ = setting.snapshot
    title, creator, date = version.description
    url = (
        site.ark(qualify(entity.ark, version.ver))
        if entity.enabled
        else site.page(entity.pi, version.ver)
    )
    return Citation(
        title or "Untitled", creator, date, setting.org.name, version.ver, version.ts, url
    )


def _json_ld(
    site: Site, setting: Setting, citation: Citation, files: list[Shown], summary: object
) -> dict[str, Any]:
    entity, version, _, _ = setting.snapshot
    described = {
        "@context": "https://schema.org",
        "@type": "Collection" if version.children_count else "CreativeWork",
        "@id": citation.url,
        "identifier": entity.ark if entity.enabled else entity.pi,
        "url": site.page(entity.pi, version.ver),
        "name": version.description.title,
        "creator": [{"name": name} for name in citation.authors],
        "dateCreated": version.description.date,
        "dateModified": version.ts,
        "description": summary[:2000] if isinstance(summary, str) else None,
        "version": version.ver,
        "publisher": {"@type": "Organization", "name": setting.org.name},
        "isPartOf": [
            {"@id": site.ark(p.entity.ark)} for _, p in setting.parents if p and p.entity.enabled
        ],
        "associatedMedia": [
            {
                "@type": "MediaObject",
                "name": s.file.name[:255],
                "contentUrl": site.gateway(s.file.cid),
                "encodingFormat": s.media_type,
            }
            for s in files
        ],
    }
    return {key: value for key, value in described.items() if value}
