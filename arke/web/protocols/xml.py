"""Writing XML, with all text escaped."""

import re
from collections.abc import Iterable

from aiohttp import web

from arke.model import clock

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
# XML 1.0 cannot hold control characters or surrogates, even escaped. They become spaces.
_SPECIAL = re.compile('[&<>"\r\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')


def escaped(text: str) -> str:
    return _SPECIAL.sub(lambda found: _ESCAPES.get(found[0], " "), text)


def start_tag(name: str, attributes: dict[str, str]) -> str:
    given = "".join(f' {key}="{escaped(x)}"' for key, x in attributes.items())
    return f"<{name}{given}>"


def element(name: str, children: Iterable[str], attributes: dict[str, str] | None = None) -> str:
    """An element that contains other elements."""
    start = start_tag(name, attributes) if attributes else f"<{name}>"
    return f"{start}{''.join(children)}</{name}>"


def text_element(name: str, text: str, attributes: dict[str, str] | None = None) -> str:
    return element(name, [escaped(text)], attributes)


def timestamp(seconds: int) -> str:
    return f"{clock.to_text(seconds * 1000)[:19]}Z"


def response(root: str) -> web.Response:
    return web.Response(
        body=f"{DECLARATION}{root}\n".encode(),
        content_type="text/xml",
        charset="utf-8",
        headers={"Cache-Control": "no-cache"},
    )
