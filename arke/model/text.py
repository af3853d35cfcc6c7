"""Text and JSON as people's programs save them."""

import codecs
import json
import re
from typing import Any

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile("[^\0-\x7f]")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Follow a byte order mark, else `encoding`, else try UTF-8 and then Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if encoding is None and abs(even - odd) * 8 > len(data[:200]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        # UTF-8 with a damaged byte is no code page: read as one, all its accents would be wrong.
        salvaged = data.decode(errors="replace")
        if encoding or len(_NOT_ASCII.findall(salvaged)) >= 2 * salvaged.count("\ufffd"):
            raise
    return data.decode("cp1252")


def decode_json(data: bytes) -> Any:
    """Raise ValueError unless the bytes are JSON, in whatever encoding."""
    try:
        return json.loads(decode_text(data).rstrip("\x1a\0"), strict=False)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def storable(text: str) -> str:
    """The text without NULs and lone surrogates, which no database or page can hold."""
    return text.replace("\0", "").encode(errors="replace").decode()


def is_unicode(data: bytes) -> bool:
    """False if `decode_text` would have to guess a code page."""
    return decode_text(data) != data.decode("cp1252", "replace") or data.isascii()
