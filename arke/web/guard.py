"""Who may write: the holder of a key or, while there has never been one, a local program."""

from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

from aiohttp import HttpVersion11, web

from arke.archive.access.author import Author
from arke.archive.access.keys import authenticate
from arke.model.errors import Forbidden
from arke.web.site import ARCHIVE

SESSION = "arke_key"

_PROXY_HEADERS = (
    "Forwarded",
    "Via",
    "X-Forwarded-For",
    "X-Forwarded-Host",
    "X-Forwarded-Proto",
    "X-Real-IP",
)


@lru_cache(64)
def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


async def identify(request: web.Request) -> Author:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if not scheme and SESSION in request.cookies:
        require_own_page(request)
        scheme, secret = "bearer", unquote(request.cookies[SESSION])
    author = await authenticate(
        request.app[ARCHIVE], secret.strip() if scheme.lower() == "bearer" else None
    )
    return author or local_author(request)


def local_author(request: web.Request) -> Author:
    """Who writes to an archive that has never had a key."""
    if reason := _not_local(request):
        raise Forbidden(
            f"Without a key only local programs may write, and this request {reason}. "
            "Make a key with `arke key create`."
        )
    return Author()


def require_own_page(request: web.Request) -> None:
    """A browser sends the cookie whichever site asks it to, but it says which site that was."""
    public = urlsplit(request.app[ARCHIVE].settings.public_url or "").netloc
    origin = request.headers.get("Origin", "").partition("://")[2]
    if not origin or origin not in (request.headers.get("Host"), public):
        raise Forbidden("A signed-in browser may write only from this site's own pages.")


def _not_local(request: web.Request) -> str | None:
    host, origin = request.headers.get("Host", "localhost"), request.headers.get("Origin")
    if any(name in request.headers for name in _PROXY_HEADERS):
        return "came through a proxy"
    if request.version < HttpVersion11:  # the only trace that a bare `proxy_pass` of nginx leaves
        return "is in HTTP/1.0, as a proxy's are"
    if origin not in (None, f"http://{host}"):
        return "came from another site's page"
    try:
        if is_loopback(urlsplit(f"//{host}").hostname) and is_loopback(request.remote):
            return None
    except ValueError:
        pass
    return "names another host"
