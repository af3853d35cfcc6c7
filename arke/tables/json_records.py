"""Finding the records of a JSON file, without ever decoding all of it."""

import json
import math
import re
import sys
from collections.abc import Iterator
from typing import Any

from arke.model import limits
from arke.model.errors import TooLarge
from arke.model.parsing.encodings import storable
from arke.model.parsing.json_limits import is_deeper, length_within_limit

_MOST_ENTRIES = 3_000_000
_WINDOW = 1 << 18
_TOKEN = re.compile(rb"[ \t\r\n]*(.?)[ \t\r\n]*", re.DOTALL)
_OBJECT_LINE = re.compile(rb"(?<![^\r\n])[ \t]*(\{[^\r\n]*)")
_END = re.compile(rb"[ \t\r\n]*[\x1a\0]*\Z")
_TOO_DEEP = f"A record is nested deeper than the limit of {limits.RECORD_DEPTH}."
_TOO_LARGE = (
    f"A record can be at most {limits.RECORD_BYTES >> 20} MiB, "
    f"with {limits.JSON_VALUES:,} keys and values."
)


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) <= sys.int_info.default_max_str_digits else digits


def _finite_float(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


_DECODER = json.JSONDecoder(
    strict=False, parse_int=_integer, parse_float=_finite_float, parse_constant=lambda _: None
)


def decode(utf8: bytes) -> Any:
    """Decode a value so that any reply can hold it: NaN and infinity become null, and lone
    surrogates go.
    """
    value = _DECODER.decode(utf8.decode())
    if b"\\ud" in utf8 or b"\\uD" in utf8:
        return json.loads(storable(json.dumps(value, ensure_ascii=False)))
    return value


def entries(utf8: bytes) -> Iterator[tuple[str | None, bytes, Any]]:
    """Yield the key (None in an array), the text and the value of each entry of the outermost
    value.
    """
    values, opening = _WindowedDecoder(utf8), _next_token(utf8, 0)
    closing = {b"[": b"]", b"{": b"}"}.get(opening[1])
    if closing is None:
        raise ValueError("expected a list or an object")
    token = _next_token(utf8, at := opening.end())
    has_more = token[1] != closing
    count = 0
    while has_more:
        _check_count(count := count + 1)
        key = None
        if closing == b"}":
            text, key = values.read(at)
            if (colon := _next_token(utf8, at + len(text)))[1] != b":" or not isinstance(key, str):
                raise ValueError("expected a key")
            at = colon.end()
        text, value = values.read(at)
        yield key, text, value
        token = _next_token(utf8, at + len(text))
        at, has_more = token.end(), token[1] == b","
    if token[1] != closing or not _END.match(utf8, token.end()):
        raise ValueError("expected the end")


def lines(utf8: bytes) -> Iterator[tuple[bytes, dict[str, Any]]]:
    """The text and the value of each line that is an object."""
    for count, line in enumerate(_OBJECT_LINE.finditer(utf8), 1):
        _check_count(count)
        if line.end() - line.start() > limits.RECORD_BYTES or length_within_limit(line[1]) < len(
            line[1]
        ):
            raise TooLarge(_TOO_LARGE)
        try:
            value = decode(line[1])
        except RecursionError:
            raise TooLarge(_TOO_DEEP) from None
        except ValueError:
            continue
        _check_depth(line[1], value)
        yield line[1], value


def whole(utf8: bytes) -> tuple[bytes, Any]:
    """The text and the value of a file that is one record."""
    return _WindowedDecoder(utf8).read(_next_token(utf8, 0).start(1))


def _next_token(utf8: bytes, at: int) -> re.Match[bytes]:
    found = _TOKEN.match(utf8, at)
    assert found
    return found


def _check_count(count: int) -> None:
    if count > _MOST_ENTRIES:
        raise TooLarge(f"A JSON file of records can have at most {_MOST_ENTRIES:,} entries.")


def _check_depth(text: bytes, value: object) -> None:
    if len(text) > 2 * limits.RECORD_DEPTH and is_deeper(value, limits.RECORD_DEPTH):
        raise TooLarge(_TOO_DEEP)


class _WindowedDecoder:
    """Decodes values through a window that is never larger than one record may be.

    The window is read as Latin-1, so that its character offsets are the file's byte offsets.
    """

    def __init__(self, utf8: bytes) -> None:
        self._utf8, self._window, self._start = utf8, "", 0

    def read(self, at: int) -> tuple[bytes, Any]:
        try:
            value, end = self._decode_widening_window(at)
            if not (text := self._utf8[at:end]).isascii():
                del value
                value = decode(text)
        except RecursionError:
            raise TooLarge(_TOO_DEEP) from None
        _check_depth(text, value)
        return text, value

    def _decode_widening_window(self, at: int) -> tuple[Any, int]:
        for size in (0, _WINDOW, limits.RECORD_BYTES + 1):
            if size:
                piece = self._utf8[at : at + size]
                self._window, self._start = (
                    piece[: length_within_limit(piece)].decode("latin-1"),
                    at,
                )
            is_last = self._start + len(self._window) >= len(self._utf8)
            try:
                value, end = _DECODER.raw_decode(self._window, at - self._start)
            except json.JSONDecodeError as error:
                is_cut = error.pos > len(self._window) - 12 or "Unterminated" in error.msg
                if is_last or not is_cut:
                    raise ValueError(error.msg) from None
            else:  # a number that ends near the window's edge may go on beyond it
                if is_last or end < len(self._window) - 2 * isinstance(value, int | float):
                    return value, self._start + end
        raise TooLarge(_TOO_LARGE)
