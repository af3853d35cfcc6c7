"""The two busiest reads, answered from a request's bytes: aiohttp costs more than they do.

It takes only a GET without a key, of an ARK without a qualifier or of an entity's newest version.
It asks as the public, through the gate, and gives only a plain success, which is then the same for
every viewer. All else is left to the routes, whose replies it must equal.
"""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import Any, NamedTuple

from aiohttp.http import SERVER_SOFTWARE
from pydantic_core import to_json

from arke.archive.archive import Archive
from arke.archive.entities import history
from arke.archive.entities.history import Snapshot
from arke.archive.identifiers.resolution import AtUrl, Found, InEntity, locate
from arke.ark.syntax import BETANUMERIC, parse_ark
from arke.model.pi import PATTERN, Pi
from arke.web import metrics
from arke.web.api import entities
from arke.web.headers import FOR_READS
from arke.web.protocols import resolver
from arke.web.site import Site

_LONGEST_HEAD, _MOST_ITEMS, _LONGEST_NOTE = 4096, 100, 2000
_HEAD = re.compile(
    rf"GET (?:(/ark:/?[{BETANUMERIC}]{{1,16}}/[0-9A-Za-z][0-9A-Za-z-]{{0,200}})"
    rf"|/entities/({PATTERN[1:-1]})|/[!-~]*) HTTP/1\.1\r\n"
    r"((?:(?!(?i:authorization|cookie|content-|transfer-|upgrade|expect))"
    r"[A-Za-z0-9-]+: [ -~]*\r\n){1,50})\r\n"
)
_STARTS = {status: f"HTTP/1.1 {status} {HTTPStatus(status).phrase}" for status in (200, 302)}


class Head(NamedTuple):
    """A whole GET, which has neither a body nor a key. It may ask for one of `ark` and `pi`."""

    ark: str | None
    pi: Pi | None
    host: str
    accept: str
    closes: bool


def read_head(data: bytes) -> Head | None:
    found = _HEAD.fullmatch(data.decode("latin-1")) if len(data) <= _LONGEST_HEAD else None
    if found and (fields := _fields(found[3])):
        return Head(found[1], Pi(found[2]), *fields)
    return None


@lru_cache(256)
def _fields(text: str) -> tuple[str, str, bool] | None:
    lines = [line.partition(": ") for line in text.split("\r\n")[:-1]]
    fields = {name.lower(): value.strip() for name, _, value in lines}
    connection = fields.get("connection", "keep-alive").lower()
    is_usual = len(fields) == len(lines) and connection in ("keep-alive", "close")
    if is_usual and fields.get("host") and "proxy-connection" not in fields:
        return fields["host"], fields.get("accept", ""), connection == "close"
    return None


_Reply = tuple[int, dict[str, str], bytes]


class Express:
    def __init__(self, public: Archive) -> None:
        self._archive = public

    @classmethod
    def of(cls, public: Archive) -> "Express | None":
        """It has no admission and no log, so it needs SQLite, which keeps no request waiting."""
        settings = public.settings
        return None if settings.catalog_url or settings.log_requests == "all" else cls(public)

    def ask(self, head: Head, answer: Callable[[bytes | None], None]) -> None:
        """`answer` is called with the whole reply, or with None if the routes must make it."""
        archive, start = self._archive, time.perf_counter()
        render: Callable[[Site, Any, Head], _Reply | None]
        lookup: Awaitable[Any]
        if head.ark:
            route, render, lookup = "/{ark}", _redirect, locate(archive, parse_ark(head.ark))
        elif head.pi:
            route, render = "/entities/{pi}", _entity
            lookup = archive.look_up(history.newest_of_each, head.pi)
        else:
            return answer(None)

        def finish(found: asyncio.Future[Any]) -> None:
            site, data = Site(head.host, archive.settings), None
            try:
                reply = None if found.exception() else render(site, found.result(), head)
                if reply and (data := _on_the_wire(*reply, head.closes)):
                    metrics.count_request("GET", route, reply[0], time.perf_counter() - start)
            finally:
                answer(data)

        return asyncio.ensure_future(lookup).add_done_callback(finish)


def _redirect(site: Site, found: Found, head: Head) -> _Reply | None:
    """A route pattern may have answered for a name that is only hidden from the public."""
    is_bound = isinstance(found, (InEntity, AtUrl)) and found.binding
    headers = resolver.onward(site, found, head.accept) if is_bound else None
    return (302, headers, b"") if headers else None


def _entity(site: Site, found: Snapshot, _head: Head) -> _Reply | None:
    """A large reply must find room first."""
    version = found.version
    items, note = version.children_count + version.component_count, version.note or ""
    if items > _MOST_ITEMS or len(note) > _LONGEST_NOTE:
        return None
    reply = entities.newest(site, found)
    return 200, reply.headers | {"Content-Type": "application/json"}, to_json(reply.value)


def _on_the_wire(status: int, headers: dict[str, str], body: bytes, closes: bool) -> bytes | None:
    lines = [_STARTS[status], *map(": ".join, headers.items())]
    if not "".join(lines).isprintable():
        return None
    lines += _shared_lines(int(time.time()), closes), f"Content-Length: {len(body)}\r\n\r\n"
    return "\r\n".join(lines).encode() + body


@lru_cache(2)
def _shared_lines(second: int, closes: bool) -> str:
    headers = FOR_READS | {"Date": formatdate(second, usegmt=True), "Server": SERVER_SOFTWARE}
    headers |= {"Connection": "close"} if closes else {}
    return "\r\n".join(map(": ".join, headers.items()))
