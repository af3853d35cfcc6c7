"""Telling a file's media type."""

import codecs
import mimetypes
import re
from pathlib import PurePosixPath

OCTETS = "application/octet-stream"
RAW_BLOCK = "application/vnd.ipld.raw"

# Python's own table and not the machine's, so that every machine gives the same answer.
_BY_SUFFIX = mimetypes.MimeTypes().types_map[True] | {
    ".flac": "audio/flac",
    ".gz": "application/gzip",
    ".jp2": "image/jp2",
    ".jsonl": "application/jsonl",
    ".md": "text/markdown",
    ".webp": "image/webp",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_BY_START = {
    rb"\x89PNG": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"GIF8[79]a": "image/gif",
    rb"RIFF....WEBP": "image/webp",
    rb"II\*\0|MM\0\*": "image/tiff",
    rb"%PDF-": "application/pdf",
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[{\["\]])': "application/json",
}


def media_type(filename: str | None) -> str | None:
    return _BY_SUFFIX.get(PurePosixPath(filename or "").suffix.lower())


def sniff(start: bytes) -> str:
    """Guess from the first bytes. It never guesses a type that can hold a script."""
    for pattern, kind in _BY_START.items():
        if re.match(pattern, start, re.DOTALL):
            return kind
    try:
        return (
            OCTETS
            if "\0" in codecs.getincrementaldecoder("utf-8")().decode(start)
            else "text/plain"
        )
    except UnicodeDecodeError:
        return OCTETS
