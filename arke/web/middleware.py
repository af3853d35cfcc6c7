"""What happens around every request: admission, errors, shared headers, metrics and the log.

Each handler is wrapped directly, because aiohttp's middlewares and signals slow every request.
"""

import logging
import time
from collections.abc import Collection

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.site.address import PublicAddress
from arke.ark.target import as_uri
from arke.model.errors import (
    ArkeError,
    CasFailure,
    Destroyed,
    MethodNotAllowed,
    NodeError,
    NotFound,
    OnHold,
)
from arke.settings import Settings
from arke.web import metrics
from arke.web.admission import Admission
from arke.web.hold import HoldCheck
from arke.web.http.dialects import dialect_of
from arke.web.http.errors import error_response
from arke.web.http.headers import FOR_WRITES, PREFLIGHT, for_read
from arke.web.pages.rendering import error_page
from arke.web.routing import Route
from arke.web.site import is_browser

logger = logging.getLogger("arke.requests")

_TOPICS_WITH_ERROR_PAGES = (None, "Resolving", "Memento")


class Middleware:
    def __init__(self, settings: Settings, address: PublicAddress) -> None:
        self._address = address
        self._logged = settings.log_requests
        self._admission = Admission(settings)
        self._hold = HoldCheck()

    def route(self, route: Route) -> Handler:
        is_read = route.method == "GET" or bool(route.topic and not route.writes)
        return self._around(
            self._admission.to(route),
            route.method,
            route.template,
            is_read,
            route.topic in _TOPICS_WITH_ERROR_PAGES,
        )

    def otherwise(self, allowed: Collection[str]) -> Handler:
        """The handler for methods that a path does not allow. An unknown path allows none."""

        async def handle(request: web.Request) -> web.Response:
            if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
                return web.Response(status=204, headers=PREFLIGHT)
            if allowed:
                raise MethodNotAllowed(
                    f"This route takes {', '.join(sorted(allowed))}.", allowed=sorted(allowed)
                )
            raise NotFound("There is nothing at this address. /docs lists the routes.")

        return self._around(handle, "other", "unknown", True, not allowed)

    def _around(
        self, handle: Handler, method: str, template: str, is_read: bool, is_page: bool
    ) -> Handler:
        is_logged = self._logged == "all" or (self._logged == "writes" and not is_read)

        async def around(request: web.Request) -> web.StreamResponse:
            start = time.perf_counter()
            try:
                if self._address.is_stale:
                    await self._address.refresh()
                if self._hold.is_needed:
                    await self._hold.admit(request, template)
                response = await handle(request)
            except Exception as error:
                response = await _refuse(request, error, is_page)
            headers = response.headers
            headers.update(for_read(request) if is_read else FOR_WRITES)
            if (location := headers.get("Location")) and (uri := as_uri(location)) != location:
                headers["Location"] = uri
            seconds, status = time.perf_counter() - start, response.status
            metrics.count_request(method, template, status, seconds)
            if is_logged or status >= 500:
                # The query and the headers are left out, because either might hold a key.
                fields = {
                    "method": request.method,
                    "path": request.rel_url.raw_path,
                    "status": status,
                }
                logger.info(
                    "%s %s %s",
                    *fields.values(),
                    extra={"fields": fields | {"ms": round(seconds * 1000, 1)}},
                )
            return response

        return around


async def _refuse(request: web.Request, error: Exception, is_page: bool) -> web.Response:
    if not isinstance(error, ArkeError):
        logger.error("%s %s failed", request.method, request.rel_url.raw_path, exc_info=error)
        error = ArkeError("Arke failed. The server's log has the cause.")
    if isinstance(error, CasFailure):
        metrics.CAS_FAILURES.inc()
    # A reader may have kept a link to a file that has been closed or destroyed since.
    is_closed_file = error.details.get("level") == "closed" and error.status == 403
    return (
        await error_page(request, error)
        if (is_page or is_closed_file or isinstance(error, Destroyed | NodeError | OnHold))
        and is_browser(request)
        else error_response(error, dialect_of(request))
    )
