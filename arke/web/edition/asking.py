"""Asking the application's own routes, in this process and as the public."""

from collections.abc import Mapping
from contextvars import ContextVar
from types import SimpleNamespace
from typing import NamedTuple

from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from aiohttp.typedefs import Handler
from yarl import URL

from arke.archive.archive import Archive
from arke.archive.gate.archive import Gate, GatedArchive
from arke.ark.target import as_uri
from arke.model.access import PUBLIC, Viewer
from arke.model.errors import ArkeError, NotFound
from arke.web.app import ROUTES
from arke.web.http.errors import error_response
from arke.web.pages.rendering import error_page
from arke.web.pages.static_files import THEME
from arke.web.process.theme import read_theme
from arke.web.site import ARCHIVE, GATE, IS_EDITION, is_browser

_OPENED = ContextVar[list[GatedArchive]]("opened")
"""The archives that the present request has been given."""


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes
    refusal: ArkeError | None = None
    is_partial: bool = False
    """Whether the route left something out, because the node failed or was slow."""

    @property
    def is_html(self) -> bool:
        return self.headers.get("Content-Type", "").startswith("text/html")


class _PublicGate(Gate):
    """Whoever a route takes its visitor for, it gets the archive as the public has it."""

    def opened_to(self, viewer: Viewer) -> GatedArchive:
        opened = super().opened_to(PUBLIC)
        _OPENED.get([]).append(opened)
        return opened


class PublicRoutes:
    def __init__(self, archive: Archive, language: str | None) -> None:

        app = self._app = web.Application()
        app[GATE], app[IS_EDITION] = _PublicGate(archive), True
        app[ARCHIVE], app[THEME] = self.opened(), read_theme(archive.settings.theme)
        for route in ROUTES:
            if route.method == "GET":
                app.router.add_route("GET", route.path, _or_its_error(route.handle))
        app.router.add_route("GET", "/{anything:(?s:.*)}", _or_its_error(_unknown))
        app.freeze()
        # What comes through a proxy is never taken for the local user, who may be staff.
        self._headers = {"Via": "edition"} | ({"Accept-Language": language} if language else {})
        # A mock in its place would remember every call.
        protocol = SimpleNamespace(ssl_context=None, peername=None, sockname=None)
        self._request = make_mocked_request("GET", "/", app=app, protocol=protocol)

    def opened(self) -> GatedArchive:
        return self._app[GATE].opened_to(PUBLIC)

    async def ask(self, address: str, accept: str = "text/html") -> Answer:
        """Redirects are not followed. A route that streams its reply cannot be asked."""
        answer = await self._ask(address, accept)
        return await self._ask(address, accept) if answer.is_partial else answer

    async def _ask(self, address: str, accept: str) -> Answer:
        request = self._request.clone(
            rel_url=URL(address, encoded=True), headers=self._headers | {"Accept": accept}
        )
        token = _OPENED.set(opened := list[GatedArchive]())
        try:
            response = await self._app._handle(request)  # aiohttp's only way in without a socket
        finally:
            _OPENED.reset(token)
        assert isinstance(response, web.Response) and isinstance(response.body, bytes | None)
        if location := response.headers.get("Location"):
            response.headers["Location"] = as_uri(location)
        refusal = response.error if isinstance(response, _Refused) else None
        is_partial = any(archive.previews.has_left_out for archive in opened)
        return Answer(response.status, response.headers, response.body or b"", refusal, is_partial)


class _Refused(web.Response):
    def __init__(self, error: ArkeError, told: web.Response) -> None:
        super().__init__(status=told.status, headers=told.headers, body=told.body)
        self.error = error


async def _unknown(request: web.Request) -> web.Response:
    raise NotFound("There is nothing at this address.")


def _or_its_error(handle: Handler) -> Handler:
    async def handler(request: web.Request) -> web.StreamResponse:
        try:
            return await handle(request)
        except ArkeError as error:
            is_page = is_browser(request)
            return _Refused(
                error, await error_page(request, error) if is_page else error_response(error)
            )

    return handler
