"""The API reference at /docs, made from the OpenAPI document."""

from aiohttp import web

from arke.model.roles import Permission
from arke.web.openapi import OPENAPI
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /docs", needs=Permission.READ_OPEN)
async def reference_page(request: web.Request) -> web.Response:
    document, topics = request.app[OPENAPI].value, dict[str, list[tuple[str, str, object]]]()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            topics.setdefault(operation["tags"][0], []).append((method.upper(), path, operation))
    return await render(
        request, "reference", topics=topics, schemas=document["components"]["schemas"]
    )
