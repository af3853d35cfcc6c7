"""Signing in and out, and the guard on the curators' pages."""

import re
from functools import wraps
from typing import Any
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel

from arke.archive.gate.archive import GatedArchive
from arke.model.errors import Forbidden, Unauthorized
from arke.web.authentication import SESSION, local_author, require_own_page
from arke.web.pages.rendering import redirect, render, visitor
from arke.web.routing import Handler, Routes
from arke.web.site import Site

routes = Routes()

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


class SignInQuery(BaseModel):
    next: str = "/"


class SignInForm(SignInQuery):
    key: str = ""


def for_curators(handler: Handler) -> Handler:
    """Before anything is read, send a stranger to sign in, and refuse a key that cannot write."""

    @wraps(handler)
    async def guarded(request: web.Request, **arguments: Any) -> Any:
        try:
            await visitor(request)
        except (Unauthorized, Forbidden):
            return redirect(request, f"/sign-in?next={quote(request.rel_url.raw_path_qs)}")
        await visitor(request, to_write=True)
        return await handler(request, **arguments)

    return guarded


@routes("GET /sign-in")
async def sign_in_page(request: web.Request, query: SignInQuery) -> web.Response:
    return await render(request, "sign_in", next=query.next, problem=None)


@routes("POST /sign-in")
async def sign_in(
    request: web.Request, archive: GatedArchive, site: Site, posted: SignInForm
) -> web.Response:
    require_own_page(request)
    key, following = posted.key.strip(), posted.next
    try:
        has_keys = await archive.authenticate(key) is not None
    except Unauthorized:
        return await render(
            request, "sign_in", 401, next=following, problem="That key is unknown or revoked."
        )
    response = redirect(request, following if _OWN_PATH.fullmatch(following) else "/")
    if has_keys:  # the cookie holds the key, so revoking the key signs the browser out
        secure = site.url.startswith("https:") or request.headers["Origin"].startswith("https:")
        response.set_cookie(
            SESSION, quote(key, safe=""), httponly=True, samesite="Lax", secure=secure
        )
    else:
        local_author(request)
    return response


@routes("POST /sign-out")
async def sign_out(request: web.Request) -> web.Response:
    require_own_page(request)
    response = redirect(request, "/")
    response.del_cookie(SESSION)
    return response
