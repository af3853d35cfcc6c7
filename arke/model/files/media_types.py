"""Finding a file's media type, from its name or its first bytes."""

import codecs
import re
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Literal

OCTETS = "application/octet-stream"
PDF = "application/pdf"
RAW_BLOCK = "application/vnd.ipld.raw"

FileKind = Literal["image", "pdf", "text", "audio", "video", "other"]

# Fixed here, since Python's table changes between versions and the answers are stored in `_files`.
_SUFFIXES = {
    "application/gzip": "gz",
    "application/javascript": "js mjs",
    "application/json": "json",
    "application/jsonl": "jsonl",
    "application/manifest+json": "webmanifest",
    "application/msword": "doc dot wiz",
    "application/n-quads": "nq",
    "application/n-triples": "nt",
    "application/octet-stream": "a bin dll exe o obj so",
    "application/oda": "oda",
    "application/pdf": "pdf",
    "application/pkcs7-mime": "p7c",
    "application/postscript": "ai eps ps",
    "application/trig": "trig",
    "application/vnd.apple.mpegurl": "m3u m3u8",
    "application/vnd.ms-excel": "xlb xls",
    "application/vnd.ms-powerpoint": "pot ppa pps ppt pwz",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": "xlsx",
    "application/wasm": "wasm",
    "application/x-bcpio": "bcpio",
    "application/x-cpio": "cpio",
    "application/x-csh": "csh",
    "application/x-dvi": "dvi",
    "application/x-gtar": "gtar",
    "application/x-hdf": "hdf",
    "application/x-hdf5": "h5",
    "application/x-latex": "latex",
    "application/x-mif": "mif",
    "application/x-netcdf": "cdf nc",
    "application/x-pkcs12": "p12 pfx",
    "application/x-pn-realaudio": "ram",
    "application/x-python-code": "pyc pyo",
    "application/x-sh": "sh",
    "application/x-shar": "shar",
    "application/x-shockwave-flash": "swf",
    "application/x-sv4cpio": "sv4cpio",
    "application/x-sv4crc": "sv4crc",
    "application/x-tar": "tar",
    "application/x-tcl": "tcl",
    "application/x-tex": "tex",
    "application/x-texinfo": "texi texinfo",
    "application/x-troff": "roff t tr",
    "application/x-troff-man": "man",
    "application/x-troff-me": "me",
    "application/x-troff-ms": "ms",
    "application/x-ustar": "ustar",
    "application/x-wais-source": "src",
    "application/xml": "rdf wsdl xpdl xsl",
    "application/zip": "zip",
    "audio/3gpp": "3gp 3gpp",
    "audio/3gpp2": "3g2 3gpp2",
    "audio/aac": "aac adts ass loas",
    "audio/basic": "au snd",
    "audio/flac": "flac",
    "audio/mpeg": "mp2 mp3",
    "audio/opus": "opus",
    "audio/x-aiff": "aif aifc aiff",
    "audio/x-pn-realaudio": "ra",
    "audio/x-wav": "wav",
    "image/avif": "avif",
    "image/bmp": "bmp",
    "image/gif": "gif",
    "image/heic": "heic",
    "image/heif": "heif",
    "image/ief": "ief",
    "image/jp2": "jp2",
    "image/jpeg": "jpe jpeg jpg",
    "image/png": "png",
    "image/svg+xml": "svg",
    "image/tiff": "tif tiff",
    "image/vnd.microsoft.icon": "ico",
    "image/webp": "webp",
    "image/x-cmu-raster": "ras",
    "image/x-portable-anymap": "pnm",
    "image/x-portable-bitmap": "pbm",
    "image/x-portable-graymap": "pgm",
    "image/x-portable-pixmap": "ppm",
    "image/x-rgb": "rgb",
    "image/x-xbitmap": "xbm",
    "image/x-xpixmap": "xpm",
    "image/x-xwindowdump": "xwd",
    "message/rfc822": "eml mht mhtml nws",
    "text/css": "css",
    "text/csv": "csv",
    "text/html": "htm html",
    "text/markdown": "md",
    "text/n3": "n3",
    "text/plain": "bat c h ksh pl srt txt",
    "text/richtext": "rtx",
    "text/tab-separated-values": "tsv",
    "text/vtt": "vtt",
    "text/x-python": "py",
    "text/x-setext": "etx",
    "text/x-sgml": "sgm sgml",
    "text/x-vcard": "vcf",
    "text/xml": "xml",
    "video/mp4": "mp4",
    "video/mpeg": "m1v mpa mpe mpeg mpg",
    "video/quicktime": "mov qt",
    "video/webm": "webm",
    "video/x-msvideo": "avi",
    "video/x-sgi-movie": "movie",
}
BY_SUFFIX = {suffix: kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_BY_START = {
    rb"\x89PNG": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"GIF8[79]a": "image/gif",
    rb"RIFF....WEBP": "image/webp",
    rb"II\*\0|MM\0\*": "image/tiff",
    rb"%PDF-": "application/pdf",
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[{\["\]])': "application/json",
}
_MARKUP = re.compile(
    rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<(\?xml|!doctype|!--|html|body|div|(\w+:)?alto)", re.I
)
_BIG_TIFF = b"II+\0", b"MM\0+"
_JPEG_2000 = b"\0\0\0\x0cjP  \r\n\x87\n", b"\xff\x4f\xff\x51"
JPEG_2000 = "image/jp2"
PICTURES = (
    "image/jpeg",
    "image/png",
    "image/tiff",
    "image/webp",
    "image/gif",
    "application/pdf",
    JPEG_2000,
)


@lru_cache(64)
def media_type(filename: str | None) -> str | None:
    stem, _, suffix = PurePosixPath(filename or "").name.rpartition(".")
    return BY_SUFFIX.get(suffix.lower()) if stem else None


def picture_type(start: bytes) -> str | None:
    """The media type of a file with these first bytes, if Arke can make pictures of that type."""
    if start.startswith(_JPEG_2000):
        return JPEG_2000
    kind = "image/tiff" if start.startswith(_BIG_TIFF) else sniff(start)
    return kind if kind in PICTURES else None


def is_markup(start: bytes) -> bool:
    """Whether a file begins as XML or HTML does, in any encoding and under any name."""
    return bool(_MARKUP.match(start[:1500].replace(b"\0", b"")))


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


def kind_of(media: str) -> FileKind:
    """A file's kind in search. Only plain text is `text`: markup and code are `other`."""
    match media.partition(";")[0].strip().lower().split("/"):
        case ["application", "pdf"]:
            return "pdf"
        case ["text", "plain" | "markdown" | "csv" | "tab-separated-values" | "vtt"]:
            return "text"
        case ["image" | "audio" | "video" as kind, _]:
            return kind
    return "other"
