"""Sending one of IIIF's JSON-LD documents."""

from typing import Any

from aiohttp import web
from pydantic_core import to_json

from arke.archive.gate.archive import GatedArchive
from arke.web.http.headers import PRIVATE

Document = dict[str, Any]


def send(request: web.Request, archive: GatedArchive, api: str, document: Document) -> web.Response:
    context = f"http://iiif.io/api/{api}/3/context.json"
    accepted = request.headers.get("Accept", "")
    is_plain = "application/json" in accepted and "application/ld+json" not in accepted
    headers = {
        "Content-Type": "application/json"
        if is_plain
        else f'application/ld+json;profile="{context}"',
        "Cache-Control": "no-cache",
        "Vary": "Accept",
    }
    body = to_json({"@context": context} | document)
    return web.Response(
        body=body, headers=headers | (PRIVATE if archive.files.has_given_private else {})
    )
