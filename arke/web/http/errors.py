"""An error as a reply: JSON or, for EZID's clients, a status line."""

import json

from aiohttp import web

from arke.model.errors import (
    ArkeError,
    Busy,
    Conflict,
    Forbidden,
    MethodNotAllowed,
    NotFound,
    NotSigned,
    StillStoring,
    Unauthorized,
)
from arke.tables.text import anvl
from arke.web.http.dialects import Dialect


def error_response(error: ArkeError, dialect: Dialect = "arke") -> web.Response:
    if dialect == "arklet" and isinstance(error, Unauthorized):
        error = Forbidden(error.message)
    response = _as_status_line(error) if dialect == "ezid" else _as_json(error)
    match error:
        case Busy() | NotSigned() | StillStoring():
            response.headers["Retry-After"] = "1"
        case Unauthorized():
            challenge = 'Basic realm="EZID"' if dialect == "ezid" else "Bearer"
            response.headers["WWW-Authenticate"] = challenge
        case MethodNotAllowed():
            response.headers["Allow"] = ", ".join(error.details["allowed"])
    return response


def _as_json(error: ArkeError) -> web.Response:
    body: dict[str, object] = {"error": error.code, "message": error.message}
    if error.details:
        body["details"] = error.details
    return web.Response(text=json.dumps(body), status=error.status, content_type="application/json")


def _as_status_line(error: ArkeError) -> web.Response:
    """Where EZID prescribes the words of the status line, a second line gives the cause."""
    status, cause = error.status, "\n" + anvl.lines({"reason": error.message})
    match error:
        case Unauthorized():
            text = "error: unauthorized"
        case Forbidden():
            text = "error: forbidden" + cause
        case MethodNotAllowed():
            text = "error: method not allowed"
        case Busy():
            status, text = 503, "error: concurrency limit exceeded"
        case _ if status >= 500:
            text = "error: internal server error" + cause
        case _:
            status = 400 if isinstance(error, NotFound | Conflict) else status
            text = anvl.line("error", f"bad request - {error.message}")
    return web.Response(text=text.encode(errors="replace").decode(), status=status)
