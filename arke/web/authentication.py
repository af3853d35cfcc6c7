"""Who is asking: the holder of a key or a session or, until there is a key, a local program."""

from base64 import b64decode
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import HttpVersion11, web

from arke.archive.access.author import Author
from arke.model.access import LOCAL, PUBLIC, Viewer
from arke.model.errors import Forbidden, Unauthorized
from arke.web.http.dialects import dialect_of
from arke.web.site import ARCHIVE, is_browser

SESSION, EZID_SESSION = "arke_session", "sessionid"
PUBLIC_VIEW = "arke_public_view"
"""The cookie of staff who are seeing the site as the public. It holds the page to go back to."""

_PROXY_HEADERS = frozenset(
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"]
)


@lru_cache(64)
def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def has_credentials(request: web.BaseRequest) -> bool:
    return "Authorization" in request.headers or bool(_session_token(request))


def _session_token(request: web.BaseRequest) -> str | None:
    if "Cookie" not in request.headers:
        return None
    cookies = request.cookies
    is_ezid = EZID_SESSION in cookies and dialect_of(request) == "ezid"
    return cookies.get(EZID_SESSION if is_ezid else SESSION)


def _secret(request: web.Request) -> str | None:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return secret.strip()
    # Only EZID's routes take Basic: a browser resends it unasked, and a proxy may use it too.
    if scheme.lower() == "basic" and dialect_of(request) == "ezid":
        with suppress(ValueError):
            return b64decode(secret).decode().partition(":")[2].strip()
    return (secret or scheme).strip() if dialect_of(request) == "arklet" else None


async def key_holder(request: web.Request, to_write: bool = False) -> Author | None:
    """The holder of the request's key or session, or None if this archive has never had a key."""
    if not request.headers.get("Authorization") and (token := _session_token(request)):
        return await request.app[ARCHIVE].resume_session(token, to_write)
    return await request.app[ARCHIVE].authenticate(_secret(request), to_write)


async def identify(request: web.Request, to_write: bool = True, only_asks: bool = False) -> Author:
    """Who is making this write. Raise if they may not write.

    `only_asks` is for a HEAD, with which a browser sends no Origin to the page's own site.
    """
    headers = request.headers
    is_signed_in = not headers.get("Authorization") and SESSION in request.cookies
    # A browser resends a stored password or session for any site. EZID's clients send no Origin.
    is_browser = "Origin" in headers or "Sec-Fetch-Site" in headers
    if (is_signed_in and not only_asks) or (is_browser and dialect_of(request) == "ezid"):
        require_own_page(request)
    return await key_holder(request, to_write) or local_author(request)


async def viewer_of(request: web.Request) -> Viewer:
    """Who is reading. An unknown or revoked key is treated as no key."""
    archive = request.app[ARCHIVE]
    if is_public_view(request):
        return PUBLIC
    if has_credentials(request):
        with suppress(Unauthorized):
            if author := await key_holder(request):
                return author.viewer
    if archive.settings.admin_key or _why_not_local(request) or _is_embedded(request):
        return PUBLIC
    return LOCAL


def is_public_view(request: web.Request) -> bool:
    """Whether staff have asked to read as the public. It grants nothing, so headers may decide it.

    The curators' forms are left out, with what they fetch, since one may be open in another tab.
    """
    if "Cookie" not in request.headers or PUBLIC_VIEW not in request.cookies:
        return False
    source = "" if is_browser(request) else request.headers.get("Referer", "").partition("?")[0]
    return not request.path.startswith("/curate/") and "/curate/" not in source


def _is_embedded(request: web.Request) -> bool:
    """Whether another site's page asks, as for an image or a script, with no Origin header."""
    site = request.headers.get("Sec-Fetch-Site", "none")
    return (
        site not in ("none", "same-origin") and request.headers.get("Sec-Fetch-Dest") != "document"
    )


def local_author(request: web.Request) -> Author:
    """The author on an archive that has never had a key. Raise unless the request is local."""
    if reason := _why_not_local(request):
        raise Forbidden(
            f"Without a key only local programs may write, and this request {reason}. "
            "Make a key with `arke key create`."
        )
    return Author()


def require_own_page(request: web.Request) -> None:
    """Guard against cross-site request forgery: the Origin header must name this site."""
    public = urlsplit(request.app[ARCHIVE].public_url or "").netloc
    origin = request.headers.get("Origin", "").partition("://")[2]
    if not origin or origin not in (request.headers.get("Host"), public):
        raise Forbidden("A signed-in browser may write only from this site's own pages.")


def _why_not_local(request: web.Request) -> str | None:
    host, origin = request.headers.get("Host", "localhost"), request.headers.get("Origin")
    if not _PROXY_HEADERS.isdisjoint(map(str.lower, request.headers)):
        return "came through a proxy"
    if request.version < HttpVersion11:  # the only sign of nginx with a bare `proxy_pass`
        return "is in HTTP/1.0, as a proxy's are"
    if origin not in (None, f"http://{host}"):
        return "came from another site's page"
    return None if _names_loopback(host) and is_loopback(request.remote) else "names another host"


@lru_cache(64)
def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname)
    except ValueError:
        return False
