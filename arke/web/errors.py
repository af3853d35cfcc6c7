"""The one place where an error becomes a reply."""

import json
import logging

from aiohttp import web

from arke.model.errors import (
    ArkeError,
    Busy,
    Invalid,
    MethodNotAllowed,
    NotFound,
    Unauthorized,
)

logger = logging.getLogger(__name__)


def as_arke_error(request: web.Request, error: Exception) -> ArkeError:
    match error:
        case ArkeError():
            return error
        case web.HTTPMethodNotAllowed():
            allowed = sorted(error.allowed_methods)
            return MethodNotAllowed(f"This route takes {', '.join(allowed)}.", allowed=allowed)
        case web.HTTPNotFound():
            return NotFound("There is nothing at this address. /docs lists the routes.")
        case web.HTTPClientError():
            return Invalid(error.text or error.reason)
    logger.error("%s %s failed", request.method, request.rel_url.raw_path, exc_info=error)
    return ArkeError("Arke failed. The server's log has the cause.")


def error_response(error: ArkeError) -> web.Response:
    body: dict[str, object] = {"error": error.code, "message": error.message}
    if error.details:
        body["details"] = error.details
    response = web.Response(
        text=json.dumps(body), status=error.status, content_type="application/json"
    )
    match error:
        case Busy():
            response.headers["Retry-After"] = "1"
        case Unauthorized():
            response.headers["WWW-Authenticate"] = "Bearer"
        case MethodNotAllowed():
            response.headers["Allow"] = ", ".join(error.details["allowed"])
    return response
