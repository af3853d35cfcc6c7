"""Serving the pages' scripts, styles and icon, and the archive's accent and theme."""

import re
from functools import cache
from importlib.resources import files

from aiohttp import web

from arke.ipld.cid import Cid
from arke.model.errors import NotFound
from arke.model.files.media_types import media_type
from arke.model.roles import Permission
from arke.web.pages.appearance import accent
from arke.web.routing import Routes

routes = Routes()

THEME = web.AppKey[bytes | None]("theme")


@routes("GET /static/{name}", needs=Permission.READ_OPEN)
async def static_file(request: web.Request, name: str) -> web.Response:
    if (content := _content(request, name)) is None:
        raise NotFound("The pages have no such file.")
    headers = {"ETag": f'"{Cid.of(content)}"', "Cache-Control": "no-cache"}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return web.Response(status=304, headers=headers)
    return web.Response(
        body=content, headers=headers, content_type=media_type(name), charset="utf-8"
    )


def _content(request: web.Request, name: str) -> bytes | None:
    if colour := re.fullmatch(r"accent-([0-9a-f]{6})\.css", name):
        return accent.stylesheet(f"#{colour[1]}").encode()
    return request.app[THEME] if name == "theme.css" else _static().get(name)


@cache
def _static() -> dict[str, bytes]:
    folder = files("arke.web.pages").joinpath("static")
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
