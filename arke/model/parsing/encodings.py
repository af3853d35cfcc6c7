"""Decoding text and JSON in whichever encoding they were saved."""

import codecs
import io
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STEP = 1 << 20
_HIGH_BYTES = bytes(range(128, 256))
# Programs that say Latin-1 write Windows-1252.
_LOOSELY_NAMED = ("iso8859-1", "ascii")


def as_utf8(data: bytes) -> bytes:
    """Convert to UTF-8 from any Unicode encoding, or failing that from Windows-1252."""
    found = unicode_text(data)
    return found[0] if found else recoded(data, "cp1252")


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def declared_code_page(declared: str | None) -> str | None:
    try:
        name = codecs.lookup(declared or "").name
        b"a".decode(name)
    except (LookupError, ValueError):
        return None
    if name in _LOOSELY_NAMED:
        return "windows-1252"
    is_page = name.startswith(("cp", "iso", "koi", "mac", "gb", "big", "euc", "shift", "tis"))
    return {"gb2312": "gbk", "shift_jis": "cp932"}.get(name, declared) if is_page else None


def unicode_text(data: bytes) -> tuple[bytes, str] | None:
    """The text as UTF-8, and its original encoding. None if the text is in a code page."""
    # a fast path, for most records
    if data[:1] == b"{" and len(data) <= _STEP and 0 not in data[:200]:
        with suppress(UnicodeDecodeError):
            data.decode()
            return data, "utf-8"
    marked = marked_encoding(data)
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if marked is None and abs(even - odd) * 8 > len(data[:200]):
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if marked is None and data.isascii():
        return data, "utf-8"
    try:
        if marked is None and len(data) <= _STEP:
            data.decode()
            return data, "utf-8"
        return recoded(data, marked or "utf-8"), (marked or "utf-8").removesuffix("-sig")
    except UnicodeDecodeError:
        if marked or _is_mostly_utf8(data):
            raise
    return None


def charset_of(start: bytes, is_whole: bool) -> str:
    """The name that browsers know for the encoding of a text that begins so."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16le" if start.startswith(codecs.BOM_UTF16_LE) else "utf-16be"
    try:
        # What is left of a character that was cut would count against UTF-8.
        found = unicode_text(start if is_whole else start[:-3] + start[-3:].rstrip(_HIGH_BYTES))
    except UnicodeDecodeError:
        return "utf-8"
    return found[1].replace("16-", "16") if found else "windows-1252"


def _steps(data: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    for at in range(0, len(data), _STEP):
        end = min(at + _STEP, len(data))
        try:
            yield decoder.decode(data[at:end], end == len(data))
        except UnicodeDecodeError as error:
            start = end - len(error.object) + error.start
            raise UnicodeDecodeError(encoding, data, start, start + 1, error.reason) from None


def recoded(data: bytes, encoding: str) -> bytes:
    """Convert to UTF-8, piece by piece: a string with one emoji takes four bytes a character."""
    utf8 = io.BytesIO()
    for text in _steps(data, encoding):
        utf8.write((text if utf8.tell() else text.lstrip("\ufeff")).encode())
    return data if utf8.getvalue() == data else utf8.getvalue()


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a few bad bytes, whose accents a code page would garble."""
    balance = 0
    for text in _steps(data, "utf-8", "replace"):
        balance += len(text) - len(text.encode("ascii", "ignore")) - 2 * text.count("\ufffd")
    return balance >= 0


def decode_text(data: bytes) -> str:
    return as_utf8(data).decode()


def decode_json(data: bytes, parse_float: Callable[[str], object] = float) -> Any:
    """Raise ValueError unless the bytes are JSON, in whatever encoding."""
    try:
        return _decoder(parse_float).decode(decode_text(data).rstrip("\x1a\0"))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


@lru_cache(8)
def _decoder(parse_float: Callable[[str], object]) -> json.JSONDecoder:
    return json.JSONDecoder(strict=False, parse_float=parse_float)


def storable(text: str) -> str:
    """The text without NULs and lone surrogates, which no database or page can hold."""
    text = text.replace("\0", "")
    return text if text.isascii() else text.encode(errors="replace").decode()


def is_unicode(data: bytes) -> bool:
    """False if `decode_text` would have to guess a code page."""
    return decode_text(data) != data.decode("cp1252", "replace") or data.isascii()
