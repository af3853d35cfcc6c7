"""Sending a browser to the provider of single sign-on, and signing it in when it returns."""

from urllib.parse import quote, unquote

from aiohttp import web
from pydantic import BaseModel

from arke.archive.gate.archive import GatedArchive
from arke.archive.single_sign_on import matching, provider
from arke.archive.single_sign_on.attempt import Attempt
from arke.model import clock
from arke.model.errors import ArkeError, Busy, Forbidden, NotFound, SignOnError, Unauthorized
from arke.model.roles import Permission
from arke.web.authentication import require_own_page
from arke.web.http.headers import PRIVATE
from arke.web.pages.people.signing_in import SignInQuery, is_secure, signed_in
from arke.web.pages.rendering import render_form
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes()

_ATTEMPT = "arke_sign_on"
"""The cookie that holds an attempt's secret, and the page that asked."""
_LONGEST_PATH = 3000
_REFUSALS = (Unauthorized, Forbidden, SignOnError, Busy)


class ReturnQuery(BaseModel):
    state: str = ""
    code: str = ""
    iss: str | None = None
    error: str | None = None


@routes("POST /sign-on", needs=Permission.READ_OPEN)
async def begin(request: web.Request, site: Site, posted: SignInQuery) -> web.Response:
    require_own_page(request)
    redirect_uri, attempt = _redirect_uri(site), Attempt.begin()
    try:
        async with provider.connect(site.settings) as connected:
            location = connected.authorization_url(attempt, redirect_uri)
    except _REFUSALS as refusal:
        return await _refused(request, refusal, posted.next)
    following = quote(posted.next, safe="")
    if len(following) > _LONGEST_PATH:  # a browser would drop the cookie
        following = quote(posted.next.partition("?")[0], safe="")[:_LONGEST_PATH]
    response = web.Response(status=303, headers={"Location": location})
    value = f"{attempt.secret}.{following}"
    response.set_cookie(_ATTEMPT, value, httponly=True, samesite="Lax", secure=is_secure(request))
    return response


@routes("GET /sign-on/return", needs=Permission.READ_OPEN)
async def finish(
    request: web.Request, archive: GatedArchive, site: Site, query: ReturnQuery
) -> web.Response:
    redirect_uri = _redirect_uri(site)
    secret, _, following = request.cookies.get(_ATTEMPT, "").partition(".")
    attempt, following = Attempt(secret), unquote(following) or "/"
    try:
        _check(query, attempt, site)
        async with provider.connect(site.settings) as connected:
            identity = await connected.identify(attempt, query.code, redirect_uri)
        token = await archive.write_actors(matching.sign_in, attempt, identity)
    except _REFUSALS as refusal:
        return await _refused(request, refusal, following)
    response = await signed_in(request, token, following)
    response.del_cookie(_ATTEMPT)
    response.headers.update(PRIVATE)
    return response


def _check(query: ReturnQuery, attempt: Attempt, site: Site) -> None:
    if not attempt.secret or query.state != attempt.state:
        raise Unauthorized("This is not the sign-in that this browser began last. Try again.")
    if attempt.expires <= clock.now():
        raise Unauthorized("Signing in took too long. Try again.")
    if query.iss not in (None, site.settings.oidc_issuer):
        raise Unauthorized("The answer came from another provider than this archive's.")
    if query.error or not query.code:
        cause = (query.error or "no code")[:60]
        raise Unauthorized(f"The sign-on provider did not sign you in ({cause}).")


def _redirect_uri(site: Site) -> str:
    if not site.settings.oidc_issuer:
        raise NotFound("This archive has no single sign-on.")
    return f"{site.url}/sign-on/return"


async def _refused(request: web.Request, refusal: ArkeError, following: str) -> web.Response:
    response = await render_form(request, "sign_in", refusal, next=following, email="")
    response.headers.update(PRIVATE)
    return response
