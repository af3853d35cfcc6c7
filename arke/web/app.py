"""The web application: every route."""

from collections import defaultdict

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.archive import Archive
from arke.web import memento, pages, resolver
from arke.web.api import arks, curating, entities, entity_arks, files, log, organizations, service
from arke.web.openapi import OPENAPI, build_document
from arke.web.routing import Route
from arke.web.serving import Serving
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


def create_app(archive: Archive) -> web.Application:
    app, serving = web.Application(), Serving(archive.settings)
    app[ARCHIVE] = archive
    app[OPENAPI] = build_document(ROUTES)
    paths: dict[str, dict[str, Handler]] = defaultdict(dict)
    for route in ROUTES:
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            paths[route.path][method] = serving.route(route)
    for path, handlers in [*paths.items(), ("/{anything:(?s:.*)}", {})]:
        resource = app.router.add_resource(path)
        for method, handler in [*handlers.items(), ("*", serving.otherwise(handlers))]:
            resource.add_route(method, handler)
    return app
