"""Writing XML, with all text escaped."""

import re
from collections.abc import Iterable

from aiohttp import web

from arke.model import clock

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
# XML 1.0 cannot hold control characters or surrogates, even escaped. They become spaces.
_SPECIAL = re.compile('[&<>"\r\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda found: _ESCAPES.get(found[0], " "), text)


def element(name: str, children: Iterable[str], attributes: dict[str, str] | None = None) -> str:
    """An element that contains other elements."""
    given = (
        "".join(f' {key}="{_escaped(x)}"' for key, x in attributes.items()) if attributes else ""
    )
    return f"<{name}{given}>{''.join(children)}</{name}>"


def text_element(name: str, text: str, attributes: dict[str, str] | None = None) -> str:
    return element(name, [_escaped(text)], attributes)


def timestamp(seconds: int) -> str:
    return f"{clock.to_text(seconds * 1000)[:19]}Z"


def response(root: str) -> web.Response:
    return web.Response(
        body=f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n'.encode(),
        content_type="text/xml",
        charset="utf-8",
        headers={"Cache-Control": "no-cache"},
    )
