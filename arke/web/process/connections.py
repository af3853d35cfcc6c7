"""Clients' connections, and what the server holds for them while it is their turn.

By itself, aiohttp waits for a request, or for a reply to be read, for as long as the client likes.
"""

import asyncio
import resource
from typing import cast

from aiohttp import web
from aiohttp.abc import AbstractAccessLogger

from arke.load import capacity
from arke.load.capacity import IDLE_CONNECTIONS, UNFINISHED_REQUESTS, UNREAD_REPLIES
from arke.model import limits

_UNCOUNTED_BYTES = 4 << 10
"""So much of an unread reply may stay in memory without counting in the budget."""
_USUAL_HEAD, _LONGEST_HEAD = 16 << 10, 1 << 20


def claim_descriptors() -> int:
    """Raise the limit on open files if need be, and return how many connections may wait.

    That is at most half of the limit. The rest is for requests at work, the node and the catalog.
    """
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * capacity.MOST_WAITING_CONNECTIONS
    if most != resource.RLIM_INFINITY:
        wanted = min(most, wanted)
    if 0 <= allowed < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
    return wanted // 2


class Connection(asyncio.Protocol):
    """Stands between a transport and aiohttp's protocol, and passes every event on to it."""

    def __init__(self, http: asyncio.Protocol, most_waiting: int) -> None:
        self._http, self._most_waiting = http, most_waiting
        self._transport: asyncio.Transport | None = None
        self._request: web.BaseRequest | None = None
        self._received = 0
        self._head_deadline: asyncio.TimerHandle | None = None
        self.is_reply_counted = False
        """Whether the reply has room in a share of its own, and so is not an unread reply too."""

    @classmethod
    def of(cls, request: web.BaseRequest) -> "Connection":
        """If the client has gone, this is a closed connection, for which nothing is held."""
        found = (transport := request.transport) and transport.get_protocol()
        return found if isinstance(found, Connection) else cls(asyncio.Protocol(), 0)

    def begin_request(self, request: web.BaseRequest) -> None:
        """The request's head has arrived, and its handler takes over."""
        self._request = request
        self.stop_waiting()

    def end_request(self, request: web.BaseRequest) -> None:
        if self._transport:
            IDLE_CONNECTIONS.hold_stalled(self, 0)
            # aiohttp first reads and discards the rest of a body that was refused.
            request.content.on_eof(self._expect_next_head)

    def hold_unfinished(self, more: int) -> None:
        """Count more bytes of a request that is not whole, and has shown no key."""
        if self._transport:
            UNFINISHED_REQUESTS.hold_stalled(self, more)

    def stop_waiting(self) -> None:
        IDLE_CONNECTIONS.release(self)
        UNFINISHED_REQUESTS.release(self)
        if self._head_deadline:
            self._head_deadline.cancel()
            self._head_deadline = None

    def drop(self) -> None:
        transport = self._transport
        self._forget()
        if transport:
            transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)
        self._transport.set_write_buffer_limits(_UNCOUNTED_BYTES)
        if len(IDLE_CONNECTIONS) + len(UNFINISHED_REQUESTS) >= self._most_waiting:
            max(UNFINISHED_REQUESTS, IDLE_CONNECTIONS, key=len).drop_longest_stalled()
        IDLE_CONNECTIONS.hold_stalled(self, 0)

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        # Given the cause, aiohttp raises it in a cycle of references that keeps the unsent reply.
        self._http.connection_lost(None)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        # Most heads arrive whole, and need no timer.
        if self._request is None and not _has_whole_head(data):
            self._hold_head(len(data))
        self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()
        if self._transport and not self.is_reply_counted:
            # Twice, because the handler that wrote the bytes holds them too until they are sent.
            UNREAD_REPLIES.hold_stalled(self, 2 * self._transport.get_write_buffer_size())

    def resume_writing(self) -> None:
        UNREAD_REPLIES.release(self)
        self._http.resume_writing()

    def _forget(self) -> None:
        self._transport = self._request = None
        self.stop_waiting()
        UNREAD_REPLIES.release(self)

    def _expect_next_head(self) -> None:
        body = self._request.content.total_bytes if self._request else 0
        besides_body, self._request, self._received = self._received - body, None, 0
        if besides_body > _USUAL_HEAD and self._transport:  # the next head has begun already
            self._hold_head(min(besides_body, _LONGEST_HEAD))

    def _hold_head(self, more: int) -> None:
        if not self._head_deadline:
            IDLE_CONNECTIONS.release(self)
            loop = asyncio.get_running_loop()
            self._head_deadline = loop.call_later(limits.REQUEST_SECONDS, self.drop)
        self.hold_unfinished(more)


def _has_whole_head(data: bytes) -> bool:
    return data.endswith(b"\r\n\r\n") or (len(data) <= _USUAL_HEAD and b"\r\n\r\n" in data)


class AfterReply(AbstractAccessLogger):
    """It logs nothing. An access logger is the one thing that aiohttp calls after each reply."""

    def log(self, request: web.BaseRequest, response: web.StreamResponse, time: float) -> None:
        if response.body_length > _UNCOUNTED_BYTES and isinstance(response, web.Response):
            response.body = None  # aiohttp keeps a connection's last response until its next
        Connection.of(request).end_request(request)
