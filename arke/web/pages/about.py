"""Organizations, the API reference, and the pages' own files."""

from functools import cache
from importlib.resources import files
from typing import Literal

from aiohttp import web

from arke.archive.archive import Archive
from arke.ipld.cid import Cid
from arke.model.fields import Slug
from arke.model.media import media_type
from arke.web.api import organizations
from arke.web.openapi import OPENAPI
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /organizations")
async def organizations_page(request: web.Request, archive: Archive) -> web.Response:
    return await render(request, "organizations", **await organizations.list_organizations(archive))


@routes("GET /organizations/{slug}")
async def organization_page(request: web.Request, archive: Archive, slug: Slug) -> web.Response:
    org = await organizations.get_organization(archive, slug)
    shoulders = (await organizations.list_shoulders(archive))["shoulders"]
    return await render(
        request, "organization", org=org, shoulders=[s for s in shoulders if s["org"] == slug]
    )


@routes("GET /docs")
async def reference_page(request: web.Request) -> web.Response:
    document, topics = request.app[OPENAPI], dict[str, list[tuple[str, str, object]]]()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            topics.setdefault(operation["tags"][0], []).append((method.upper(), path, operation))
    return await render(
        request, "reference", topics=topics, schemas=document["components"]["schemas"]
    )


@routes("GET /static/{name}")
async def static_file(
    request: web.Request,
    name: Literal[
        "access.js",
        "arke.css",
        "copy.js",
        "curate.js",
        "forms.js",
        "tables.js",
        "icon.svg",
        "pictures.css",
        "viewer.js",
        "zoom.js",
    ],
) -> web.Response:
    content = _static(name)
    headers = {"ETag": f'"{Cid.of(content)}"', "Cache-Control": "no-cache"}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return web.Response(status=304, headers=headers)
    return web.Response(
        body=content, headers=headers, content_type=media_type(name), charset="utf-8"
    )


@cache
def _static(name: str) -> bytes:
    return files("arke.web.pages").joinpath("static", name).read_bytes()
