"""The web application: every route, and what all replies share."""

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.archive import Archive
from arke.web import memento, pages, resolver
from arke.web.api import arks, curating, entities, entity_arks, files, log, organizations, service
from arke.web.errors import as_arke_error, error_response
from arke.web.openapi import OPENAPI, build_document
from arke.web.pages.rendering import error_page
from arke.web.routing import Route
from arke.web.site import ARCHIVE, is_browser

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
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": "Accept-Datetime, Content-Type, If-None-Match, If-Range, Range",
    "Access-Control-Max-Age": "86400",
}
_POSTS_THAT_READ = {r.path for r in ROUTES if r.method == "POST" and r.topic and not r.writes}
_FOR_PEOPLE = {r.handle for r in ROUTES if r.topic in (None, "Resolving", "Memento")}


def create_app(archive: Archive) -> web.Application:
    app = web.Application(middlewares=[_reply])
    app[ARCHIVE] = archive
    app[OPENAPI] = build_document(ROUTES)
    app.on_response_prepare.append(_add_headers)
    for route in sorted(ROUTES, key=lambda route: route.path):
        resource = app.router.add_resource(route.path)
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            resource.add_route(method, route.handle)
    return app


@web.middleware
async def _reply(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
        return web.Response(status=204, headers=_PREFLIGHT)
    try:
        return await handler(request)
    except Exception as error:
        refusal, match = as_arke_error(request, error), request.match_info
        if is_browser(request) and (match.http_exception or match.handler in _FOR_PEOPLE):
            return await error_page(request, refusal)
        return error_response(refusal)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["X-Content-Type-Options"] = "nosniff"
    if request.method in _READS or request.path in _POSTS_THAT_READ:
        response.headers.update(_CORS)
