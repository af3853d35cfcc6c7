"""Organizations, the API reference, and the pages' own files."""

from contextlib import suppress
from functools import cache
from importlib.resources import files

from aiohttp import web

from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import Cid
from arke.model.errors import Forbidden, NotFound, Unauthorized
from arke.model.fields import Slug
from arke.model.media import media_type
from arke.web.api import organizations
from arke.web.openapi import OPENAPI
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()


@routes("GET /organizations")
async def organizations_page(request: web.Request, archive: GatedArchive) -> web.Response:
    return await render(request, "organizations", **await organizations.list_organizations(archive))


@routes("GET /organizations/{slug}")
async def organization_page(
    request: web.Request, archive: GatedArchive, slug: Slug
) -> web.Response:
    org = await organizations.get_organization(archive, slug)
    shoulders = (await organizations.list_shoulders(archive))["shoulders"]
    known_fields = []
    with suppress(Unauthorized, Forbidden):
        (await visitor(request, to_write=True)).must_own(slug, "That organization")
        known_fields = await browsing.field_names(archive, slug)
    own = [s for s in shoulders if s["org"] == slug]
    return await render(request, "organization", org=org, shoulders=own, known_fields=known_fields)


@routes("GET /docs")
async def reference_page(request: web.Request) -> web.Response:
    document, topics = request.app[OPENAPI].value, dict[str, list[tuple[str, str, object]]]()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            topics.setdefault(operation["tags"][0], []).append((method.upper(), path, operation))
    return await render(
        request, "reference", topics=topics, schemas=document["components"]["schemas"]
    )


@routes("GET /static/{name}")
async def static_file(request: web.Request, name: str) -> web.Response:
    if (content := _static().get(name)) is None:
        raise NotFound("The pages have no such file.")
    headers = {"ETag": f'"{Cid.of(content)}"', "Cache-Control": "no-cache"}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return web.Response(status=304, headers=headers)
    return web.Response(
        body=content, headers=headers, content_type=media_type(name), charset="utf-8"
    )


@cache
def _static() -> dict[str, bytes]:
    folder = files("arke.web.pages").joinpath("static")
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
