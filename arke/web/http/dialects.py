"""Routes that keep another service's ways: in how a key is sent, and in how an error is told."""

import re
from typing import Literal

from aiohttp import web

Dialect = Literal["arke", "ezid", "arklet"]

_EZID = re.compile("/(?:(?:id|shoulder)/.*|login|logout|status|version)", re.DOTALL)


def dialect_of(request: web.BaseRequest) -> Dialect:
    """By the path, so that a method without a route is refused in it too."""
    if _EZID.fullmatch(request.path):
        return "ezid"
    return "arklet" if request.path in ("/mint", "/update") else "arke"
