"""Signing in and out, and seeing the site as the public."""

import re
from urllib.parse import quote, unquote, urlsplit

from aiohttp import web
from pydantic import BaseModel

from arke.archive.actors.signing_in import SignedIn, with_password
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import Busy, Invalid, Unauthorized
from arke.model.roles import Permission
from arke.web.authentication import PUBLIC_VIEW, SESSION, local_author, require_own_page
from arke.web.http.client_address import client_address
from arke.web.pages.rendering import redirect, render_form
from arke.web.routing import Routes
from arke.web.site import ARCHIVE, Site

routes = Routes()

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")
_LONGEST_COOKIE = 2000
_KNOWN_BROWSER, _KNOWN_SECONDS = "arke_known_browser", 365 * 24 * 3600
_RELEASED_COOKIE = "arke_key"
"""An earlier release kept the key itself in this cookie. It is never read, only taken away."""


class SignInQuery(BaseModel):
    next: str = "/"


class SignInForm(SignInQuery):
    email: str = ""
    password: str = ""
    key: str = ""


class PublicViewForm(SignInQuery):
    back: str = "/"


@routes("GET /sign-in", needs=Permission.READ_OPEN)
async def sign_in_page(request: web.Request, query: SignInQuery) -> web.Response:
    return await render_form(request, "sign_in", None, next=query.next, email="")


@routes("POST /sign-in", needs=Permission.READ_OPEN)
async def sign_in(request: web.Request, archive: GatedArchive, posted: SignInForm) -> web.Response:
    require_own_page(request)
    try:
        if key := posted.key.strip():
            return await signed_in(request, await _with_key(request, archive, key), posted.next)
        if not (posted.email and posted.password):
            raise Unauthorized("Give your email address and your password, or a key.")
        address = client_address(request, archive.settings)
        browser = request.cookies.get(_KNOWN_BROWSER, "")
        done = await with_password(archive, posted.email, posted.password, address, browser)
    except (Unauthorized, Invalid, Busy) as refusal:
        return await render_form(request, "sign_in", refusal, next=posted.next, email=posted.email)
    return await person_signed_in(request, done, posted.next)


async def _with_key(request: web.Request, archive: GatedArchive, key: str) -> str:
    try:
        author = await archive.authenticate(key) or local_author(request)
    except Unauthorized:
        raise Unauthorized("That key is unknown or revoked.") from None
    if author.grant.role == "link":
        raise Unauthorized("That is a share link's key. Open the link itself.")
    return await archive.begin_session(author)


async def person_signed_in(request: web.Request, done: SignedIn, following: str) -> web.Response:
    response = await signed_in(request, done.token, following)
    response.set_cookie(
        _KNOWN_BROWSER,
        done.browser,
        max_age=_KNOWN_SECONDS,
        path=f"{urlsplit(Site.of(request).url).path}/sign-in",
        httponly=True,
        samesite="Strict",
        secure=is_secure(request),
    )
    return response


async def signed_in(request: web.Request, token: str, following: str) -> web.Response:
    """The reply that gives a browser this session in place of any other, and leads it on."""
    response = await _signed_out(request, following)
    response.set_cookie(SESSION, token, httponly=True, samesite="Lax", secure=is_secure(request))
    return response


def is_secure(request: web.Request) -> bool:
    """A browser's Origin wins over the stored address, so a mistyped one locks nobody out."""
    site = Site.of(request)
    origins = site.settings.public_url or "", request.headers.get("Origin", site.url)
    return any(origin.startswith("https:") for origin in origins)


@routes("POST /sign-out", needs=Permission.READ_OPEN)
async def sign_out(request: web.Request) -> web.Response:
    require_own_page(request)
    response = await _signed_out(request, "/")
    response.del_cookie(SESSION)
    return response


async def _signed_out(request: web.Request, following: str) -> web.Response:
    if token := request.cookies.get(SESSION):
        await request.app[ARCHIVE].end_session(token)
    response = _end_public_view(request, following)
    if _RELEASED_COOKIE in request.cookies:
        response.del_cookie(_RELEASED_COOKIE)
    return response


@routes("POST /see-as-public", needs=Permission.READ_OPEN)
async def see_as_public(request: web.Request, posted: PublicViewForm) -> web.Response:
    require_own_page(request)
    following = own_path(posted.next)
    back = quote(own_path(posted.back), safe="")
    if len(back) > _LONGEST_COOKIE:  # a browser would drop it, and go on showing the staff view
        back = quote(following.partition("?")[0], safe="")[:_LONGEST_COOKIE]
    response = redirect(request, following)
    response.set_cookie(PUBLIC_VIEW, back, httponly=True, samesite="Lax")
    return response


@routes("POST /see-as-staff", needs=Permission.READ_OPEN)
async def see_as_staff(request: web.Request) -> web.Response:
    require_own_page(request)
    return _end_public_view(request, unquote(request.cookies.get(PUBLIC_VIEW, "/")))


def _end_public_view(request: web.Request, path: str) -> web.Response:
    response = redirect(request, own_path(path))
    if PUBLIC_VIEW in request.cookies:
        response.del_cookie(PUBLIC_VIEW)
    return response


def own_path(path: str) -> str:
    return path if _OWN_PATH.fullmatch(path) else "/"
