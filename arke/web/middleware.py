"""What happens around every request: admission, errors, metrics and the log."""

import logging
import time
from collections.abc import Sequence

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.settings import Settings
from arke.model.errors import Busy, CasFailure
from arke.web import metrics
from arke.web.errors import as_arke_error, error_response
from arke.web.pages.rendering import error_page
from arke.web.routing import Route
from arke.web.site import is_browser

logger = logging.getLogger("arke.requests")

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": "Accept-Datetime, Content-Type, If-None-Match, If-Range, Range",
    "Access-Control-Max-Age": "86400",
}
_ALWAYS_ADMITTED = ("/health", "/metrics")
_FOR_PEOPLE = (None, "Resolving", "Memento")


class Middleware:
    __middleware_version__ = 1

    def __init__(self, routes: Sequence[Route], settings: Settings) -> None:
        self._routes: dict[object, Route] = {route.handle: route for route in routes}
        self._logged = settings.log_requests
        # Writes have room of their own, so that a flood of either kind leaves the other working.
        self._room = {"GET": settings.max_reads, "other": settings.max_writes}

    async def __call__(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        start, route = time.perf_counter(), self._routes.get(request.match_info.handler)
        kind = "GET" if route is None or route.method == "GET" else "other"
        self._room[kind] -= 1
        try:
            if self._room[kind] < 0 and request.path not in _ALWAYS_ADMITTED:
                response: web.StreamResponse = error_response(
                    Busy("The server is busy. Try again shortly.")
                )
            elif route is None and "Access-Control-Request-Method" in request.headers:
                response = web.Response(status=204, headers=_PREFLIGHT)
            else:
                response = await handler(request)
        except Exception as error:
            response = await _refuse(request, route, error)
        finally:
            self._room[kind] += 1
        seconds, status = time.perf_counter() - start, response.status
        metrics.count_request(
            *((route.method, route.template) if route else ("other", "unknown")), status, seconds
        )
        if self._logged == "all" or status >= 500 or (self._logged == "writes" and kind != "GET"):
            # No query and no header: either might hold a key.
            fields = {"method": request.method, "path": request.rel_url.raw_path, "status": status}
            logger.info(
                "%s %s %s",
                *fields.values(),
                extra={"fields": fields | {"ms": round(seconds * 1000, 1)}},
            )
        return response


async def _refuse(request: web.Request, route: Route | None, error: Exception) -> web.Response:
    refusal = as_arke_error(request, error)
    if isinstance(refusal, CasFailure):
        metrics.CAS_FAILURES.inc()
    if is_browser(request) and (route is None or route.topic in _FOR_PEOPLE):
        return await error_page(request, refusal)
    return error_response(refusal)
