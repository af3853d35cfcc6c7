"""The headers that every reply of a kind carries."""

from aiohttp import web

from arke.web.authentication import has_credentials
from arke.web.link_cookies import has_links

_FOR_ALL = {"X-Content-Type-Options": "nosniff"}
_FOR_READS = _FOR_ALL | {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "*"}
PRIVATE = {"Cache-Control": "private, no-store"}
FOR_WRITES = _FOR_ALL | PRIVATE
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": "Accept-Datetime, Content-Type, If-None-Match, If-Range, Range",
    "Access-Control-Max-Age": "86400",
}


def for_read(request: web.BaseRequest) -> dict[str, str]:
    """A reply to a request with a key or a share link must not be cached."""
    return _FOR_READS | PRIVATE if has_credentials(request) or has_links(request) else _FOR_READS
