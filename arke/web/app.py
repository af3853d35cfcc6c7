"""The web application: every route, and what all replies share."""

from aiohttp import web

from arke.archive.archive import Archive
from arke.web import memento, pages, resolver
from arke.web.api import arks, curating, entities, entity_arks, files, log, organizations, service
from arke.web.middleware import Middleware
from arke.web.openapi import OPENAPI, build_document
from arke.web.routing import Route
from arke.web.site import ARCHIVE

ROUTES: list[Route] = [
    *entities.routes,
    *files.routes,
    *resolver.routes,
    *arks.routes,
    *entity_arks.routes,
    *organizations.routes,
    *log.routes,
    *curating.routes,
    *memento.routes,
    *service.routes,
    *pages.routes,
]

_READS = ("GET", "HEAD", "OPTIONS")
_CORS = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "*"}
_POSTS_THAT_READ = {r.path for r in ROUTES if r.method == "POST" and r.topic and not r.writes}


def create_app(archive: Archive) -> web.Application:
    app = web.Application(middlewares=[Middleware(ROUTES, archive.settings)])
    app[ARCHIVE] = archive
    app[OPENAPI] = build_document(ROUTES)
    app.on_response_prepare.append(_add_headers)
    for route in sorted(ROUTES, key=lambda route: route.path):
        resource = app.router.add_resource(route.path)
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            resource.add_route(method, route.handle)
    return app


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["X-Content-Type-Options"] = "nosniff"
    if request.method in _READS or request.path in _POSTS_THAT_READ:
        response.headers.update(_CORS)
