"""Routes, declared once for the router, the write guard and the OpenAPI document.

A handler asks for what it needs by the names of its parameters: `request`, `archive`, `site`,
`author` (for a writing route), `idempotency` (to take an Idempotency-Key), `body`,
`sent` (its bytes), `posted` (a form), `query`, or a variable of its path. The archive is the one
behind the gate, as the caller may see it.
"""

import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Generic, TypeVar, get_origin, get_type_hints
from urllib.parse import parse_qsl

from aiohttp import web
from pydantic import TypeAdapter
from pydantic_core import PydanticSerializationError, to_json

from arke.archive.access.author import Author
from arke.model.access import Viewer
from arke.model.errors import ArkeError
from arke.model.fields import checked
from arke.model.roles import Permission
from arke.web.authentication import viewer_of
from arke.web.http.request_bodies import parse_json
from arke.web.idempotency import Idempotency
from arke.web.link_cookies import has_links, read_with_links
from arke.web.site import GATE, Site

T = TypeVar("T")
Handler = Callable[..., Awaitable[Any]]
H = TypeVar("H", bound=Handler)

_PROVIDED = ("request", "archive", "site", "sent")


@dataclass
class Json(Generic[T]):
    """A JSON reply whose status or headers are not the route's usual ones."""

    value: T
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


def json_response(value: object, status: int = 200, **headers: str) -> web.Response:
    try:
        body = to_json(value)
    except PydanticSerializationError:  # a record may be nested deeper than pydantic goes
        body = json.dumps(value).encode()
    return web.Response(body=body, status=status, headers=headers, content_type="application/json")


class Route:
    def __init__(
        self,
        method: str,
        path: str,
        handler: Handler,
        needs: Permission,
        topic: str | None,
        status: int,
        openapi: dict[str, Any],
    ) -> None:
        self.method, self.path, self.handler = method, path, handler
        self.needs, self.topic, self.status, self.openapi = needs, topic, status, openapi
        hints = get_type_hints(handler, include_extras=True)
        self.reply = hints.pop("return")
        self.writes = hints.pop("author", None) is Author
        self.mints = hints.pop("idempotency", None) is Idempotency
        self.takes_bytes = not hints.keys().isdisjoint(("body", "sent", "posted"))
        self._takes_links = method == "GET" and needs is Permission.READ_OPEN and not self.writes
        self._not_asked_for = [name for name in _PROVIDED if name not in hints]
        self.inputs = {name: TypeAdapter(hints[name]) for name in hints if name not in _PROVIDED}
        fields = getattr(hints.get("posted", hints.get("query")), "model_fields", {})
        self._repeatable = [name for name, x in fields.items() if get_origin(x.annotation) is list]

    @cached_property
    def template(self) -> str:
        """The path without the patterns of its variables."""
        return re.sub(r"\{(\w+):[^}]*\}", r"{\1}", self.path)

    async def handle(
        self, request: web.Request, author: Author | None = None, data: bytes = b""
    ) -> web.StreamResponse:
        viewer = author.viewer if author else await viewer_of(request)
        if self._takes_links and has_links(request):
            return await read_with_links(request, viewer, partial(self._handle, request, None, b""))
        return await self._handle(request, author, data, viewer)

    async def _handle(
        self, request: web.Request, author: Author | None, data: bytes, viewer: Viewer
    ) -> web.StreamResponse:
        archive = request.app[GATE].opened_to(viewer)
        arguments: dict[str, Any] = {
            "request": request,
            "archive": archive,
            "site": Site(request.headers.get("Host", ""), archive),
            "sent": data,
        }
        for name in self._not_asked_for:
            del arguments[name]
        if not author:
            return await self._run(request, arguments, data)
        arguments["author"] = author
        if self.mints:
            body = data if self.takes_bytes else None
            arguments["idempotency"] = Idempotency(request, archive, author, body, self._response)
        try:
            response = await self._run(request, arguments, data)
        except ArkeError as refusal:
            if not self.mints:
                raise
            response = await arguments["idempotency"].instead_of(refusal)
        if author.pending:
            response.headers["Arke-Published"] = "pending"
        return response

    async def _run(
        self, request: web.Request, arguments: dict[str, Any], data: bytes
    ) -> web.StreamResponse:
        for name, kind in self.inputs.items():
            if name == "body":
                arguments[name] = await parse_json(kind, data, has_key=self.writes)
            elif name == "posted":
                pairs = parse_qsl(data.decode(errors="replace"))
                lists = {x: [v for key, v in pairs if key == x] for x in self._repeatable}
                arguments[name] = checked(kind, dict(pairs) | lists)
            elif name == "query":
                lists = {x: request.query.getall(x) for x in self._repeatable if x in request.query}
                arguments[name] = checked(kind, dict(request.query) | lists)
            else:
                arguments[name] = checked(kind, request.match_info[name], name)
        return self._response(await self.handler(**arguments))

    def _response(self, reply: Any) -> web.StreamResponse:
        if isinstance(reply, Json):
            return json_response(reply.value, reply.status, **reply.headers)
        return json_response(reply, self.status) if isinstance(reply, (dict, list)) else reply


class Routes(list[Route]):
    """The routes of one topic. Keywords beside `status` are merged into the OpenAPI operation.

    `needs` is the permission without which the route is refused. Pages have no topic, and
    are left out of that document.
    """

    def __init__(self, topic: str | None = None) -> None:
        super().__init__()
        self.topic = topic

    def __call__(
        self, line: str, status: int = 200, *, needs: Permission, **openapi: Any
    ) -> Callable[[H], H]:
        def add(handler: H) -> H:
            method, path = line.split()
            self.append(Route(method, path, handler, needs, self.topic, status, openapi))
            return handler

        return add
