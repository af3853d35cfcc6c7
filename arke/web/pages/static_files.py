"""Serving the pages' scripts, styles and icon."""

from functools import cache
from importlib.resources import files

from aiohttp import web

from arke.ipld.cid import Cid
from arke.model.errors import NotFound
from arke.model.files.media_types import media_type
from arke.model.roles import Permission
from arke.web.routing import Routes

routes = Routes()


@routes("GET /static/{name}", needs=Permission.READ_OPEN)
async def static_file(request: web.Request, name: str) -> web.Response:
    if (content := _static().get(name)) is None:
        raise NotFound("The pages have no such file.")
    headers = {"ETag": f'"{Cid.of(content)}"', "Cache-Control": "no-cache"}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return web.Response(status=304, headers=headers)
    return web.Response(
        body=content, headers=headers, content_type=media_type(name), charset="utf-8"
    )


@cache
def _static() -> dict[str, bytes]:
    folder = files("arke.web.pages").joinpath("static")
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
