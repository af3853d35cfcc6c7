"""An error as a JSON reply."""

import json

from aiohttp import web

from arke.model.errors import (
    ArkeError,
    Busy,
    MethodNotAllowed,
    NotSigned,
    Unauthorized,
)


def error_response(error: ArkeError) -> web.Response:
    body: dict[str, object] = {"error": error.code, "message": error.message}
    if error.details:
        body["details"] = error.details
    response = web.Response(
        text=json.dumps(body), status=error.status, content_type="application/json"
    )
    match error:
        case Busy() | NotSigned():
            response.headers["Retry-After"] = "1"
        case Unauthorized():
            response.headers["WWW-Authenticate"] = "Bearer"
        case MethodNotAllowed():
            response.headers["Allow"] = ", ".join(error.details["allowed"])
    return response
