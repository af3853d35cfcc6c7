"""Holding each request to the permission that its route needs."""

from urllib.parse import quote

from aiohttp import web

from arke.archive.access import write_rights
from arke.archive.access.author import Author
from arke.model.errors import Forbidden, Unauthorized
from arke.model.pi import is_pi, parse_pi
from arke.web.authentication import identify, key_holder, local_author
from arke.web.pages.rendering import redirect, visitor
from arke.web.routing import Route
from arke.web.site import GATE


async def permitted_author(request: web.Request, route: Route) -> Author:
    """Who is asking a route that takes an author. Raise if they may not."""
    author = await identify(request, route.needs.is_to_write, only_asks=route.method == "HEAD")
    author.must(route.needs)
    return author


async def handle_if_permitted(
    route: Route, request: web.Request, data: bytes = b""
) -> web.StreamResponse:
    """Handle a route that takes no author and is not public.

    A page sends a stranger to sign in. A form is refused for an entity that it could not change.
    """
    if route.topic:
        asker = await key_holder(request, route.needs.is_to_write) or local_author(request)
    else:
        try:
            asker = await visitor(request)
        except (Unauthorized, Forbidden):
            return redirect(request, f"/sign-in?next={quote(request.rel_url.raw_path_qs)}")
        if route.needs.is_to_write:
            asker = await visitor(request, to_write=True)
    asker.must(route.needs)
    if route.needs.is_to_write and is_pi(pi := request.match_info.get("pi", "")):
        archive = request.app[GATE].opened_to(asker.viewer)
        await archive.read(write_rights.must_edit, asker, parse_pi(pi))
    return await route.handle(request, data=data)
