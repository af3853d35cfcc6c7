"""Sending long replies, each of which holds memory for as long as its client takes to read it.

Each holds room in a share of the budget of bytes. A client that keeps reading is never cut off.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from aiohttp import web
from aiohttp.abc import AbstractStreamWriter

from arke.ipld.unixfs import CHUNK_SIZE
from arke.load import capacity
from arke.load.byte_budget import BudgetShare
from arke.load.limiter import end_turn
from arke.model import limits
from arke.web.process.connections import Connection

_PIECE_BYTES = CHUNK_SIZE + 1024  # a file's block fits, with what a CAR puts before it
_RETRY_SECONDS = 0.05


class ReplyWriter:
    """Writes a body in pieces, and tells a share what it holds and when the client stalls."""

    def __init__(self, request: web.BaseRequest, share: BudgetShare) -> None:
        self._connection, self._share = Connection.of(request), share

    def hold(self, size: int) -> None:
        self._share.hold(self, size)
        self._connection.is_reply_counted = True

    def release(self) -> None:
        self._share.release(self)
        self._connection.is_reply_counted = False

    async def write(self, response: web.StreamResponse, data: bytes) -> None:
        """Written whole, the data would be copied, and a slow client would look stalled."""
        if self in self._share:
            self.hold(len(data))
        for start in range(0, len(data), _PIECE_BYTES):
            self._share.mark_stalled(self)
            await response.write(data[start : start + _PIECE_BYTES])
            self._share.mark_active(self)

    def drop(self) -> None:
        """Break the connection, so that the client cannot take a part for the whole."""
        self._connection.drop()


@contextmanager
def streaming(request: web.Request, share: BudgetShare | None) -> Iterator[ReplyWriter]:
    """Room for a reply that is made while it is sent. Raises `Busy` if the share has none.

    A small reply needs no share. It counts as an unread reply if its client stalls.
    """
    if share is None:
        yield ReplyWriter(request, capacity.UNREAD_REPLIES)
        return
    if not share.make_room(0):
        raise share.refusal()
    writer = ReplyWriter(request, share)
    writer.hold(0)
    end_turn()
    try:
        yield writer
    finally:
        writer.release()


async def within_budget(
    request: web.Request, build: Callable[[], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    """Build a reply and, if it is large, find room for it.

    A reply that finds none is thrown away and built again later, so that a waiting request holds
    no memory. `build` must therefore change nothing.
    """
    response = await build()
    size = len(_body(response))
    if size <= capacity.LARGE_REPLY_BYTES or request.method == "HEAD":
        return response
    writer = ReplyWriter(request, capacity.LARGE_REPLIES)
    if not _has_room(size):
        del response
        await _wait_for_room(request, size)
        writer.hold(size)
        try:
            response = await build()
        finally:
            writer.release()
    return _LargeReply(response, writer) if _body(response) else response


def _has_room(size: int) -> bool:
    """A reply must leave as much room as it takes, so smaller ones pass a flood of large ones."""
    return capacity.LARGE_REPLIES.make_room(2 * size)


async def _wait_for_room(request: web.Request, size: int) -> None:
    deadline = time.monotonic() + limits.REQUEST_SECONDS
    async with capacity.WAITING_LARGE_REPLIES.turn():
        while request.transport and time.monotonic() < deadline:
            await asyncio.sleep(_RETRY_SECONDS)
            if _has_room(size):
                return
    raise capacity.LARGE_REPLIES.refusal()


def _body(response: web.StreamResponse) -> bytes:
    body = getattr(response, "body", None)
    return body if isinstance(body, bytes) else b""


class _LargeReply(web.StreamResponse):
    """A finished reply, which holds its room until it has been sent."""

    def __init__(self, whole: web.StreamResponse, writer: ReplyWriter) -> None:
        super().__init__(status=whole.status, headers=whole.headers)
        self._unsent, self._writer = _body(whole), writer
        self.content_length = len(self._unsent)
        writer.hold(len(self._unsent))

    async def prepare(self, request: web.BaseRequest) -> AbstractStreamWriter | None:
        try:
            prepared = await super().prepare(request)
            await self._writer.write(self, self._unsent)
            return prepared
        finally:
            self._unsent = b""
            self._writer.release()
