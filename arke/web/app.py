"""The web application: every route."""

from collections import defaultdict

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.archive import Archive
from arke.archive.gate.archive import Gate
from arke.model.access import PUBLIC
from arke.web import pages
from arke.web.api import (
    access,
    arks,
    curating,
    entities,
    entity_settings,
    files,
    folders,
    log,
    organizations,
    search,
    service,
    tables,
)
from arke.web.commands import COMMANDS, Commands
from arke.web.middleware import Middleware
from arke.web.openapi import OPENAPI, Document
from arke.web.protocols import arklet, crawling, ezid, gateway, iiif, memento, oai, resolver, tlog
from arke.web.routing import Route
from arke.web.site import ARCHIVE, GATE

ROUTES: list[Route] = [
    *entities.routes,
    *search.routes,
    *access.routes,
    *files.routes,
    *gateway.routes,
    *iiif.routes,
    *resolver.routes,
    *arks.routes,
    *entity_settings.routes,
    *organizations.routes,
    *log.routes,
    *tlog.routes,
    *curating.routes,
    *tables.routes,
    *folders.routes,
    *memento.routes,
    *ezid.routes,
    *arklet.routes,
    *oai.routes,
    *crawling.routes,
    *service.routes,
    *pages.routes,
]


def create_app(archive: Archive, address: tuple[str, int] = ("", 0)) -> web.Application:
    """`address` is the host and port that the server listens on."""
    app, middleware = web.Application(), Middleware(archive.settings)
    app[GATE] = gate = Gate(archive)
    app[ARCHIVE] = gate.opened_to(PUBLIC)
    app[OPENAPI] = Document(ROUTES)
    app[COMMANDS] = commands = Commands()
    app.on_shutdown.append(commands.end)
    paths: dict[str, dict[str, Handler]] = defaultdict(dict)
    for route in ROUTES:
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            paths[route.path][method] = middleware.route(route)
    for path, handlers in [*paths.items(), ("/{anything:(?s:.*)}", {})]:
        resource = app.router.add_resource(path)
        for method, handler in [*handlers.items(), ("*", middleware.otherwise(handlers))]:
            resource.add_route(method, handler)
    return app
