"""The share links that a browser holds, each in a cookie of its own beside any sign-in.

Rights are never added together. A read is made as the visitor or as one link, and a write never
looks here.
"""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiohttp import web

from arke.archive.actors.link_sessions import HeldLink, by_tokens, reads_closed_files
from arke.model import clock, limits
from arke.model.access import Viewer
from arke.model.api.shares import Share
from arke.model.errors import Forbidden, NotFound
from arke.model.pi import Pi
from arke.web.authentication import is_public_view, viewer_of
from arke.web.site import ARCHIVE, GATE

_PREFIX = "arke_link_"


class ShareNotice(NamedTuple):
    share: Share
    is_used: bool
    """False if the visitor is reading with rights of their own."""


def has_links(request: web.BaseRequest) -> bool:
    return _PREFIX in request.headers.get("Cookie", "")


async def keep(
    request: web.Request, response: web.Response, link_id: str, token: str, is_secure: bool
) -> None:
    """Give the browser this link's session, and drop the oldest links if it has too many."""
    others = [other for other in _tokens(request) if other != link_id]
    for dropped in (link_id, *others[limits.LINKS_IN_A_BROWSER - 1 :][:2]):
        await close(request, response, dropped)
    value = f"{clock.now():016}.{token}"
    response.cookies.pop(_PREFIX + link_id, None)
    response.set_cookie(_PREFIX + link_id, value, httponly=True, samesite="Lax", secure=is_secure)


async def close(request: web.Request, response: web.Response, link_id: str) -> None:
    if token := _tokens(request).get(link_id):
        await request.app[ARCHIVE].end_session(token)
        response.del_cookie(_PREFIX + link_id)


async def read_with_links(
    request: web.Request, visitor: Viewer, read: Callable[[Viewer], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    """Read as the visitor and, while that is refused, as each link.

    A closed entity's page is not refused, but lacks its files. So there its link goes first.
    """
    links = [link.viewer for link in await _held(request) if link.viewer]
    viewers, pi = [visitor, *links], _entity_asked_for(request)
    first = next((link for link in links if pi in link.grant.within), None)
    if first and not await _needs_no_link(request, visitor, pi):
        viewers.sort(key=lambda viewer: viewer is not first)
    refusals = list[Forbidden | NotFound]()
    for viewer in viewers:
        try:
            return await read(viewer)
        except (Forbidden, NotFound) as refusal:
            refusals.append(refusal)
    raise min(refusals, key=lambda refusal: isinstance(refusal, NotFound))


async def notice(request: web.Request, status: int) -> ShareNotice | None:
    """The link that this page is about.

    A refusal may be for the lack of a link that has ended, unless it is plainly of another entity.
    """
    if not has_links(request) or not (status in (403, 404) or request.path.startswith("/view/")):
        return None
    held, pi = await _held(request), _entity_asked_for(request)
    about = [link for link in held if link.share["pi"] == pi]
    if status in (403, 404) and not pi:
        about = [link for link in held if not link.viewer]
    if not about:
        return None
    link = min(about, key=lambda link: not link.viewer)
    return ShareNotice(link.share, not await _needs_no_link(request, await viewer_of(request), pi))


def _needs_no_link(request: web.Request, visitor: Viewer, pi: Pi) -> Awaitable[bool]:
    return request.app[GATE].opened_to(visitor).read(reads_closed_files, pi)


def _entity_asked_for(request: web.Request) -> Pi:
    return Pi(request.match_info.get("pi", "").upper())


async def _held(request: web.Request) -> list[HeldLink]:
    if is_public_view(request) or "Authorization" in request.headers:
        return []
    tokens = [*_tokens(request).values()][: limits.LINKS_IN_A_BROWSER]
    archive = request.app[ARCHIVE]
    return await archive.read(by_tokens, archive.settings, tokens)


def _tokens(request: web.Request) -> dict[str, str]:
    """By link's id, with the one that was opened last first. A value begins with that time."""
    cookies = sorted(request.cookies.items(), key=lambda cookie: cookie[1], reverse=True)
    return {
        name.removeprefix(_PREFIX): value.partition(".")[2]
        for name, value in cookies
        if name.startswith(_PREFIX)
    }
