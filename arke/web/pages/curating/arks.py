"""The forms for ARKs."""

from contextlib import suppress

from aiohttp import web
from pydantic import BaseModel

from arke.archive.entities import browsing
from arke.archive.files.data_records import url_fields
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings
from arke.model.errors import ArkeError
from arke.model.fields import PiText, Text
from arke.model.roles import Permission
from arke.web.api.organizations import list_shoulders
from arke.web.pages.home import PAGE
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()

_RECORD_FILES = ("application/json", "application/jsonl", "text/", "application/vnd.openxml")


class WithdrawnQuery(BaseModel):
    cursor: Text = ""


@routes("GET /curate/entities/{pi}/ark", needs=Permission.CURATE)
async def ark_settings_page(
    request: web.Request, archive: GatedArchive, pi: PiText
) -> web.Response:
    entity, version, manifest, _ = (await archive.read(browsing.in_context, pi)).snapshot
    named = await archive.previews.named(version.cid, manifest)
    choices = {label: [field] for label, field in entity.record_types.items()}
    for file, kind, _ in await archive.previews.shown(named[: PAGE * 4]):
        with suppress(ArkeError):
            if (kind or "").startswith(_RECORD_FILES) and (
                fields := url_fields(await archive.records.index(file.cid))
            ):
                choices[file.label] = sorted({*fields, *choices.get(file.label, ())})
    bound = await archive.read(bindings.of_entity, pi)
    return await render(
        request,
        "curate/ark_settings",
        entity=entity,
        version=version,
        choices=choices,
        bindings=bound,
    )


@routes("GET /curate/arks", needs=Permission.CURATE)
async def arks_page(request: web.Request, archive: GatedArchive) -> web.Response:
    return await render(request, "curate/arks", **await list_shoulders(archive))


@routes("GET /curate/arks/withdrawn", needs=Permission.CURATE)
async def withdrawn_page(
    request: web.Request, archive: GatedArchive, query: WithdrawnQuery
) -> web.Response:
    org = (await visitor(request)).org
    found = await archive.read(bindings.withdrawn, org, query.cursor, PAGE + 1)
    following = found[PAGE].ark if len(found) > PAGE else None
    entities = dict(await archive.read(browsing.titled, [b.pi for b in found[:PAGE] if b.pi]))
    return await render(
        request, "curate/withdrawn", found=found[:PAGE], entities=entities, following=following
    )
