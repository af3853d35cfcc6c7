"""Calls that mint names. Each has an Idempotency-Key, and is sent again if its reply is lost."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any
from uuid import uuid4

from arke.client._http import Http, Unreachable
from arke.model.errors import ArkeError, is_fatal

_HEADER = "Idempotency-Key"
_PAUSES = (0.1, 1, 2, 4, 8)
"""Seconds before each new try. Together they outlast a restart of the server."""


def post_once(http: Http, path: str, value: Mapping[str, object]) -> Any:
    """POST with an Idempotency-Key, and try again if the outcome is unknown.

    An older server ignores the key, and would mint twice. So its routes are checked before each
    try: the reply may have been lost because the server was being replaced by another release.
    """
    is_repeatable = _is_repeatable(http, path)
    send = partial(http.call, "POST", path, value, headers={_HEADER: f'"{uuid4()}"'})
    try:
        return send()
    except ArkeError as error:
        is_in_doubt = isinstance(error, Unreachable) or error.details.get("outcome") == "unknown"
        if not (is_repeatable and is_in_doubt):
            raise
        doubt = error
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            if not _takes_key(http.read_routes(), path):
                break
            return send()
        except ArkeError as error:
            if not is_fatal(error):  # such an error says nothing of the first try
                raise
    raise doubt


def _is_repeatable(http: Http, path: str) -> bool:
    try:
        return _takes_key(http.routes, path)
    except ArkeError as error:
        if error.__cause__:  # no reply came at all, unlike a proxy's refusal to give the document
            raise
        return False


def _takes_key(routes: Mapping[str, Any], path: str) -> bool:
    parameters = routes.get(path, {}).get("post", {}).get("parameters", ())
    return any(parameter.get("name") == _HEADER for parameter in parameters)
