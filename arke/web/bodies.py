"""Reading request bodies, within the limits."""

import asyncio
import json
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from multipart import MultipartError, MultipartSegment, PushMultipartParser, parse_options_header

from arke.model import limits
from arke.model.errors import Invalid, TooLarge

_SILENCE = 120


async def _pieces(request: web.Request, limit: int, what: str) -> AsyncIterator[bytes]:
    too_large = f"{what} can be at most {limit:,} bytes."
    if (request.content_length or 0) > limit:
        raise TooLarge(too_large, limit=limit)
    size, content = 0, request.content
    try:
        while not content.at_eof():
            if not (piece := content.read_nowait()):
                async with asyncio.timeout(_SILENCE):
                    piece = await content.readany()
            size += len(piece)
            if size > limit:
                raise TooLarge(too_large, limit=limit)
            if piece:
                yield piece
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise Invalid("The body was cut off or damaged on its way. Send it again.") from None


async def read_bytes(request: web.Request) -> bytes:
    return b"".join([piece async for piece in _pieces(request, limits.JSON_BYTES, "A body")])


async def read_json(request: web.Request) -> Any:
    """Whatever the content type says: `curl -d` does not call it JSON."""
    data = await read_bytes(request)
    too_deep = f"The body is nested deeper than the limit of {limits.JSON_DEPTH}."
    try:
        text = data.decode(json.detect_encoding(data))
        value = _DECODER.decode(text)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(value, ensure_ascii=False).encode()
    except RecursionError:
        raise Invalid(too_deep) from None
    except UnicodeError:
        raise Invalid("The body is not valid Unicode. Send JSON in UTF-8.") from None
    except ValueError as error:
        raise Invalid(f"The body is not valid JSON: {error}") from None
    if text.count("[") + text.count("{") > limits.JSON_DEPTH and _is_too_deep(value):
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


def _is_too_deep(value: object) -> bool:
    level: list[Any] = [[value]]
    for _ in range(limits.JSON_DEPTH + 1):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, (dict, list))]
    return bool(level)


async def file_parts(
    request: web.Request, max_bytes: int, max_parts: int
) -> AsyncIterator[tuple[str, str, AsyncIterator[bytes]]]:
    """Yield each file's field name, file name and bytes. Read one file before taking the next."""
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


async def _multipart_events(
    request: web.Request, max_bytes: int
) -> AsyncIterator[MultipartSegment | bytes | None]:
    kind, options = parse_options_header(request.headers.get("Content-Type", ""))
    if kind != "multipart/form-data":
        raise Invalid("Send files as multipart/form-data, as `curl -F file=@photo.jpg` does.")
    try:
        with PushMultipartParser(options.get("boundary", "")) as parser:
            async for piece in _pieces(request, max_bytes, "An upload"):
                for event in parser.parse(piece):
                    yield bytes(event) if isinstance(event, bytearray) else event
    except (MultipartError, UnicodeError) as error:
        raise Invalid(f"The multipart body is cut off or malformed: {error}.") from None
