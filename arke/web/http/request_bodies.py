"""Reading request bodies, within the limits."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import AsyncIterator, Container
from contextlib import nullcontext
from typing import Any, TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError
from multipart import MultipartError, MultipartSegment, PushMultipartParser, parse_options_header
from pydantic import TypeAdapter

from arke.load import capacity
from arke.model import limits
from arke.model.errors import Invalid, TooLarge
from arke.model.fields import checked
from arke.model.parsing.json_limits import is_deeper, length_within_limit
from arke.web.process.connections import Connection

T = TypeVar("T")

_QUICK_BYTES = 64 << 10
"""JSON up to this size is parsed on the event loop."""


async def _pieces(
    request: web.Request, limit: int, what: str, patience: float
) -> AsyncIterator[bytes]:
    """Yield the body as it arrives. It may fall `patience` seconds behind the slowest allowed rate.

    So a small body must be whole within about that time, and a large one must keep coming.
    """
    too_large = f"{what} can be at most {limit:,} bytes."
    if (request.content_length or 0) > limit:
        raise TooLarge(too_large, limit=limit)
    size, content, left = 0, request.content, patience
    try:
        while not content.at_eof():
            if not (piece := content.read_nowait()):
                start = time.monotonic()
                async with asyncio.timeout(left):
                    piece = await content.readany()
                left -= time.monotonic() - start
            size += len(piece)
            left = min(left + len(piece) / limits.LEAST_BYTES_A_SECOND, patience)
            if size > limit:
                raise TooLarge(too_large, limit=limit)
            if piece:
                yield piece
    except TimeoutError:
        raise Invalid("The body stopped, or came too slowly. Send it again.") from None
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise Invalid("The body was cut off or damaged on its way. Send it again.") from None


def upload_pieces(request: web.Request, limit: int) -> AsyncIterator[bytes]:
    """The body of a request that goes on with an upload, of which `limit` bytes are missing."""
    return _pieces(request, limit, "The rest of this upload", limits.UPLOAD_SILENCE_SECONDS)


async def read_bytes(request: web.Request, limit: int, *, has_key: bool) -> bytes:
    """Until a body without a key is whole, it may be dropped to make room for newer requests."""
    connection, data = Connection.of(request), bytearray()
    try:
        if not has_key:
            connection.hold_unfinished(0)
        async for piece in _pieces(request, limit, "A body", limits.REQUEST_SECONDS):
            data += piece
            if not has_key:
                connection.hold_unfinished(len(piece))
        return bytes(data)
    finally:
        data.clear()
        connection.stop_waiting()


async def parse_json(kind: TypeAdapter[T], data: bytes, *, has_key: bool) -> T:
    """The content type is ignored, because `curl -d` does not label its data as JSON."""

    def parse() -> T | Invalid:
        try:
            return checked(kind, _decode(data))
        except Invalid as error:  # a copy, since a traceback would keep all that was decoded
            return Invalid(error.message, **error.details)

    if len(data) <= _QUICK_BYTES:
        return checked(kind, _decode(data))
    # Large posts without a key take turns already.
    async with capacity.LARGE_WRITES_BEING_PARSED.turn() if has_key else nullcontext():
        parsed = await asyncio.to_thread(parse)
    if isinstance(parsed, Invalid):
        raise parsed
    return parsed


def _decode(data: bytes) -> dict[str, Any]:
    too_deep = f"The body is nested deeper than the limit of {limits.JSON_DEPTH}."
    try:
        if (encoding := json.detect_encoding(data)) != "utf-8":
            data = data.decode(encoding).encode()
        if length_within_limit(data) < len(data):
            most = limits.JSON_VALUES
            raise TooLarge(f"A body can hold at most {most:,} keys and values.", limit=most)
        value = _DECODER.decode(data.decode())
        if b"\\ud" in data or b"\\uD" in data:
            json.dumps(value, ensure_ascii=False).encode()
    except RecursionError:
        raise Invalid(too_deep) from None
    except UnicodeError:
        raise Invalid("The body is not valid Unicode. Send JSON in UTF-8.") from None
    except ValueError as error:
        raise Invalid(f"The body is not valid JSON: {error}") from None
    depth = limits.JSON_DEPTH
    if data.count(b"[") + data.count(b"{") > depth and is_deeper(value, depth):
        raise Invalid(too_deep)
    if not isinstance(value, dict):
        raise Invalid("The body must be a JSON object.")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key[:80]!r} stands twice in one object")
    return value


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


async def file_parts(
    request: web.Request, max_bytes: int, max_parts: int, options: Container[str] = ()
) -> AsyncIterator[tuple[str, str, AsyncIterator[bytes]]]:
    """Yield each file's field name, file name and bytes. Read one file before taking the next.

    Other fields are passed over, unless they are named like one of the route's `options`.
    """
    events = _multipart_events(request, max_bytes)

    async def content() -> AsyncIterator[bytes]:
        while isinstance(piece := await anext(events), bytes):
            yield piece

    parts = 0
    async for event in events:
        if isinstance(event, MultipartSegment):
            parts += 1
            if parts > max_parts:
                raise TooLarge(f"An upload can have at most {max_parts:,} parts.", limit=max_parts)
            if event.filename is not None:
                yield event.name or "", event.filename, content()
            elif (name := (event.name or "").replace("-", "_")) in options:
                raise Invalid(f"{name} belongs in the query, as in ?{name}=…, and not in the form.")


async def _multipart_events(
    request: web.Request, max_bytes: int
) -> AsyncIterator[MultipartSegment | bytes | None]:
    kind, options = parse_options_header(request.headers.get("Content-Type", ""))
    if kind != "multipart/form-data":
        raise Invalid("Send files as multipart/form-data, as `curl -F file=@photo.jpg` does.")
    try:
        with PushMultipartParser(options.get("boundary", "")) as parser:
            async for piece in _pieces(
                request, max_bytes, "An upload", limits.UPLOAD_SILENCE_SECONDS
            ):
                for event in parser.parse(piece):
                    yield bytes(event) if isinstance(event, bytearray) else event
    except (MultipartError, UnicodeError) as error:
        raise Invalid(f"The multipart body is cut off or malformed: {error}.") from None
