"""A table that was delivered in a gzip file, or alone in a zip file."""

import gzip
import io
import zipfile

from arke.model.errors import TooLarge
from arke.tables.sheets import xml
from arke.tables.sheets.sheet import reading_as

_UNPACKED_BYTES = 512 << 20


def unpacked(data: bytes) -> bytes:
    """Any other file is given back as it is."""
    with reading_as("a compressed table"):
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_UNPACKED_BYTES + 1)
            if len(data) > _UNPACKED_BYTES:
                raise TooLarge("The file unpacks to more than 512 MiB.")
        elif data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data)):
            zipped = xml.Zipped(data)
            names = [n for n in zipped.names if not (n.endswith("/") or n.startswith("__MACOSX/"))]
            if len(names) == 1 and names != ["content.xml"]:
                return b"".join(zipped.pieces(names[0]))
    return data
