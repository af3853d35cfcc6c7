"""Signing in and out, and seeing the site as the public."""

import re
from urllib.parse import quote, unquote

from aiohttp import web
from pydantic import BaseModel

from arke.archive.gate.archive import GatedArchive
from arke.model.errors import Unauthorized
from arke.model.roles import Permission
from arke.web.authentication import PUBLIC_VIEW, SESSION, local_author, require_own_page
from arke.web.pages.rendering import redirect, render
from arke.web.routing import Routes
from arke.web.site import ARCHIVE, Site

routes = Routes()

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")
_LONGEST_COOKIE = 2000
_RELEASED_COOKIE = "arke_key"
"""An earlier release kept the key itself in this cookie. It is never read, only taken away."""


class SignInQuery(BaseModel):
    next: str = "/"


class SignInForm(SignInQuery):
    key: str = ""


class PublicViewForm(SignInQuery):
    back: str = "/"


@routes("GET /sign-in", needs=Permission.READ_OPEN)
async def sign_in_page(request: web.Request, query: SignInQuery) -> web.Response:
    return await render(request, "sign_in", next=query.next, problem=None)


@routes("POST /sign-in", needs=Permission.READ_OPEN)
async def sign_in(request: web.Request, archive: GatedArchive, posted: SignInForm) -> web.Response:
    require_own_page(request)
    key, following = posted.key.strip(), posted.next
    try:
        author = await archive.authenticate(key) or local_author(request)
        if author.grant.role == "link":
            raise Unauthorized("A share link is opened by its address.")
    except Unauthorized:
        return await render(
            request, "sign_in", 401, next=following, problem="That key is unknown or revoked."
        )
    return await signed_in(request, await archive.begin_session(author), following)


async def signed_in(request: web.Request, token: str, following: str) -> web.Response:
    """The reply that gives a browser this session in place of any other, and leads it on."""
    response = await _signed_out(request, following)
    response.set_cookie(SESSION, token, httponly=True, samesite="Lax", secure=is_secure(request))
    return response


def is_secure(request: web.Request) -> bool:
    origins = Site.of(request).url, request.headers.get("Origin", "")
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
    following = _own_path(posted.next)
    back = quote(_own_path(posted.back), safe="")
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
    response = redirect(request, _own_path(path))
    if PUBLIC_VIEW in request.cookies:
        response.del_cookie(PUBLIC_VIEW)
    return response


def _own_path(path: str) -> str:
    return path if _OWN_PATH.fullmatch(path) else "/"
