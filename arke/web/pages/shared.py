"""Opening a share link in a browser, and closing it again."""

import re

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.actors import link_sessions
from arke.archive.gate.archive import GatedArchive
from arke.model.roles import Permission
from arke.web import link_cookies
from arke.web.authentication import PUBLIC_VIEW, require_own_page
from arke.web.pages.people.signing_in import is_secure
from arke.web.pages.rendering import redirect, render
from arke.web.routing import Routes

routes = Routes()

_KEY = re.compile(r"arke_[0-9a-f]{16}_[0-9a-f]{64}")


class OpenForm(BaseModel):
    link: str = ""
    """The key, or any text that has it: a mail program may have added a full stop."""


class CloseForm(BaseModel):
    id: str


@routes("GET /shared", needs=Permission.READ_OPEN)
async def shared_page(request: web.Request) -> web.Response:
    return await render(request, "shared", state=None)


@routes("POST /shared", needs=Permission.READ_OPEN)
async def open_link(request: web.Request, archive: GatedArchive, posted: OpenForm) -> web.Response:
    require_own_page(request)
    key = _KEY.search(posted.link)
    link = await archive.read(link_sessions.by_key, key[0]) if key else None
    if link is None:
        return await render(request, "shared", 404, state="unknown")
    share, viewer = link
    if viewer is None:
        return await render(request, "shared", 410, state=share["state"], until=share["until"])
    token = await archive.begin_session(Author(viewer.grant, viewer.actor))
    response = redirect(request, f"/view/{share['pi']}")
    await link_cookies.keep(request, response, share["id"], token, is_secure(request))
    if PUBLIC_VIEW in request.cookies:
        response.del_cookie(PUBLIC_VIEW)
    return response


@routes("POST /shared/close", needs=Permission.READ_OPEN)
async def close_link(request: web.Request, posted: CloseForm) -> web.Response:
    require_own_page(request)
    response = redirect(request, "/")
    await link_cookies.close(request, response, posted.id)
    return response
