"""A hierarchy as one document: in EAD, and as a page to print."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from aiohttp import web
from pydantic import BaseModel

from arke.archive.finding_aids import outline
from arke.archive.finding_aids.units import Piece, Unit
from arke.archive.finding_aids.walk import walk
from arke.archive.gate.archive import GatedArchive
from arke.ead.fields import BY_NAME, LEVEL
from arke.ead.plain_fields import Fields, WrittenDate, rank
from arke.ead.values import Creator
from arke.languages import installed
from arke.languages.language import Language
from arke.load import capacity
from arke.model.access import PUBLIC
from arke.model.description.reference import reference
from arke.model.entity import Version
from arke.model.fields import PiText
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.http.downloads import disposition, send
from arke.web.http.headers import PRIVATE
from arke.web.pages.json_outline import heading
from arke.web.pages.rendering import fragment, redirect, render
from arke.web.protocols import ead, xml
from arke.web.routing import Routes
from arke.web.site import Site, as_public

routes = Routes()

_UNITS = b"<!-- units -->"
_IN_HEADING = ("title", "date", LEVEL, "reference_code", "containers")


class AudienceQuery(BaseModel):
    audience: Literal["external"] | None = None
    """`external` gives the public's version, whoever asks."""


class Row(NamedTuple):
    label: str
    texts: list[str]
    is_note: bool
    is_internal: bool


class PrintedUnit(NamedTuple):
    unit: Unit
    said: dict[str, str]
    """The fields of its heading."""
    rows: list[Row]


@routes("GET /view/{pi}/ead.xml", needs=Permission.READ_OPEN)
async def ead_file(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText, query: AudienceQuery
) -> web.StreamResponse:
    archive = as_public(request) if query.audience else archive
    setting, is_full = await archive.read(outline.top, pi)
    if whole := setting.whole:
        return redirect(
            request, f"/view/{whole}/ead.xml{'?audience=external' * bool(query.audience)}"
        )
    headers = _caching(archive) | {
        "Content-Type": "application/xml; charset=utf-8",
        "Content-Disposition": disposition(_file_name(setting.snapshot.version, is_full), True),
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    }
    pieces = ead.document(archive, site, pi, xml.DECLARATION)
    return await send(request, pieces, headers, capacity.FINDING_AIDS)


@routes("GET /view/{pi}/print", needs=Permission.READ_OPEN)
async def printed_page(
    request: web.Request, archive: GatedArchive, site: Site, pi: PiText, query: AudienceQuery
) -> web.StreamResponse:
    archive = as_public(request) if query.audience else archive
    setting, is_full = await archive.read(outline.top, pi)
    if whole := setting.whole:
        return redirect(
            request, f"/view/{whole}/print{'?audience=external' * bool(query.audience)}"
        )
    values = {"org": setting.org, "is_full": is_full, **setting.snapshot._asdict()}
    frame = await render(request, "entity/finding_aid", **values)
    assert isinstance(frame.body, bytes)
    codes = [frame.headers["Content-Language"]]
    (language,) = await asyncio.to_thread(installed.among, archive.settings.data, codes)
    pieces = _page(archive, site, pi, language, *frame.body.split(_UNITS))
    return await send(
        request, pieces, dict(frame.headers) | _caching(archive), capacity.FINDING_AIDS
    )


def _file_name(version: Version, is_full: bool) -> str:
    said = f"{version.reference.code or ''} {version.description.heading or ''}"
    name = re.sub(r"[\s!-/:-@\[-`{-\x9f\0-\x1f]+", "-", said)[:60].strip("-")
    return f"{name or version.pi}{'-full' * is_full}.xml"


def _caching(archive: GatedArchive) -> dict[str, str]:
    """Before the first key is made, a request that has no credentials may get the full version."""
    kept = {"Cache-Control": "no-cache"} if archive.viewer == PUBLIC else PRIVATE
    return kept | {"Vary": "Accept, Accept-Language, Authorization, Cookie"}


async def _page(
    archive: GatedArchive, site: Site, pi: Pi, language: Language, before: bytes, after: bytes
) -> AsyncGenerator[bytes, None]:
    root, units = urlsplit(site.url).path, 0

    def fill(pieces: list[Piece]) -> bytes:
        printed = [_printed(x) if isinstance(x, Unit) else x for x in pieces if x]
        return fragment(
            "entity/finding_aid_units", root, language, site=site, pieces=printed, before=units
        )

    async with aclosing(walk(archive, pi, site.url)) as batches:
        async for pieces in batches:
            yield before + await asyncio.to_thread(fill, pieces)
            before, units = b"", units + sum(isinstance(x, Unit) for x in pieces)
    yield after


def _printed(unit: Unit) -> PrintedUnit:
    said = {name: ", ".join(map(_text, unit.fields.get(name, ()))) for name in _IN_HEADING}
    said[LEVEL] = reference({LEVEL: said[LEVEL]}).level or ""
    public = {name: values for name, values in unit.fields.items() if name not in said}
    return PrintedUnit(unit, said, _rows(public, False) + _rows(unit.staff_fields, True))


def _rows(fields: Fields, is_internal: bool) -> list[Row]:
    return [
        Row(heading(name), list(map(_text, fields[name])), is_note, is_internal)
        for name in sorted(fields, key=rank)
        for is_note in [name not in BY_NAME or BY_NAME[name].kind == "note"]
    ]


def _text(value: Any) -> str:
    if isinstance(value, Creator):
        return f"{value.name} ({value.role})" if value.role else value.name
    if isinstance(value, WrittenDate):
        return value.words
    return value if isinstance(value, str) else str(value)  # a phrase stays one
