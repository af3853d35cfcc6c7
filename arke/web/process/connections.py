"""Connections that keep the server waiting. When there are too many, the oldest gives way.

Refusing the newest instead would let whoever came first shut everyone else out.
"""

import asyncio
import resource
from collections import OrderedDict
from typing import Any, cast

from aiohttp import web

from arke.model import limits

_CONNECTIONS = 4096
_UNFINISHED_BYTES = 24 << 20
_UNREAD_BYTES, _UNCOUNTED_BYTES = 48 << 20, 4 << 10
_USUAL_HEAD, _LONGEST_HEAD = 16 << 10, 1 << 20


class _Waiting(OrderedDict["Connection", int]):
    """Connections, oldest first, with the bytes that are held for each."""

    def __init__(self, room: int) -> None:
        super().__init__()
        self._room = room

    def hold(self, connection: "Connection", size: int) -> None:
        self[connection] = self.get(connection, 0) + size
        self._room -= size
        while self._room < 0 and len(self) > 1:
            next(iter(self)).drop()

    def release(self, connection: "Connection") -> None:
        self._room += self.pop(connection, 0)


class Lobby:
    """The connections of one process on which it is the other side's turn."""

    def __init__(self) -> None:
        self.idle = _Waiting(0)
        self.unfinished = _Waiting(_UNFINISHED_BYTES)
        self.unread = _Waiting(_UNREAD_BYTES)
        # The other half of the descriptors is for requests in progress, the node and the catalog.
        self._places = min(_CONNECTIONS, _claim_descriptors() // 2)

    def make_place(self) -> None:
        if len(self.idle) + len(self.unfinished) >= self._places:
            most = self.idle if len(self.idle) > len(self.unfinished) else self.unfinished
            next(iter(most)).drop()


def _claim_descriptors() -> int:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * _CONNECTIONS if most == resource.RLIM_INFINITY else min(most, 2 * _CONNECTIONS)
    if 0 <= allowed < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
    return max(allowed, wanted)


def _has_whole_head(data: bytes) -> bool:
    return data.endswith(b"\r\n\r\n") or (len(data) <= _USUAL_HEAD and b"\r\n\r\n" in data)


class Connection(web.RequestHandler):
    """aiohttp's protocol, which by itself waits for a head for as long as its sender likes."""

    def __init__(self, server: web.Server, lobby: Lobby, **options: Any) -> None:
        super().__init__(server, loop=asyncio.get_running_loop(), **options)
        self._lobby, self._received = lobby, 0
        self.has_place = False
        """Whether its reply is counted among some `Places`, and so not in the lobby."""
        self._current: web.BaseRequest | None = None
        self._head_deadline: asyncio.TimerHandle | None = None

    @classmethod
    def of(cls, request: web.BaseRequest) -> "Connection":
        return cast(Connection, request.protocol)

    def begin(self, request: web.BaseRequest) -> None:
        """The head is here, and the request's handler takes over."""
        self._current = request
        self.release()

    def hold(self, size: int) -> None:
        """So many more bytes are held for a request that is not whole, and has shown no key."""
        if self.transport:
            self._lobby.unfinished.hold(self, size)

    def release(self) -> None:
        self._lobby.idle.release(self)
        self._lobby.unfinished.release(self)
        if self._head_deadline:
            self._head_deadline.cancel()
            self._head_deadline = None

    def drop(self) -> None:
        self.release()
        self._lobby.unread.release(self)
        if self.transport:
            self.transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        cast(asyncio.Transport, transport).set_write_buffer_limits(_UNCOUNTED_BYTES)
        self._lobby.make_place()
        self._lobby.idle.hold(self, 0)

    def connection_lost(self, exc: BaseException | None) -> None:
        self.release()
        self._lobby.unread.release(self)
        self._current = None
        # Told the cause, aiohttp raises it in a cycle of references that keeps the unsent reply.
        super().connection_lost(None)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        # The usual head is whole at once, and is spared the timer.
        if self._current is None and data and not _has_whole_head(data):
            self._hold_head(len(data))
        super().data_received(data)

    def pause_writing(self) -> None:
        super().pause_writing()
        if self.transport and not self.has_place:
            # Whoever wrote the bytes holds them too, until they are sent.
            self._lobby.unread.hold(self, 2 * self.transport.get_write_buffer_size())

    def resume_writing(self) -> None:
        self._lobby.unread.release(self)
        super().resume_writing()

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        try:
            return await super().finish_response(request, resp, start_time)
        finally:
            if resp.body_length > _UNCOUNTED_BYTES and isinstance(resp, web.Response):
                resp.body = None  # aiohttp keeps a connection's last response until its next
            if self.transport:
                self._lobby.idle.hold(self, 0)
            request.content.on_eof(self._await_head)  # the rest of a refused body is thrown away

    def _await_head(self) -> None:
        body = self._current.content.total_bytes if self._current else 0
        beyond, self._current, self._received = self._received - body, None, 0
        if beyond > _USUAL_HEAD and self.transport:  # the next head has begun already
            self._hold_head(min(beyond, _LONGEST_HEAD))

    def _hold_head(self, size: int) -> None:
        if not self._head_deadline:
            self._lobby.idle.release(self)
            loop = asyncio.get_running_loop()
            self._head_deadline = loop.call_later(limits.REQUEST_SECONDS, self.drop)
        self.hold(size)
