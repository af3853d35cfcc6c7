"""A table that was delivered in a gzip file, or alone in a zip file."""

import gzip
import io
import zipfile
from collections.abc import Iterable
from functools import partial

from arke.model.errors import TooLarge
from arke.tables.budget import Budget
from arke.tables.sheets import xml
from arke.tables.sheets.sheet import reading_as

_UNPACKED_BYTES, _PIECE_BYTES = 512 << 20, 1 << 20


def unpacked(data: bytes) -> bytes:
    """Return the table inside a compressed file. Any other file is returned as it is."""
    budget = Budget.for_file(len(data))
    with reading_as("a compressed table"):
        if data.startswith(b"\x1f\x8b"):
            file = gzip.GzipFile(fileobj=io.BytesIO(data))
            return _joined(iter(partial(file.read, _PIECE_BYTES), b""), budget)
        if data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data)):
            zipped = xml.ZipParts(data)
            names = [n for n in zipped.names if not (n.endswith("/") or n.startswith("__MACOSX/"))]
            if len(names) == 1 and names != ["content.xml"]:
                return _joined(zipped.pieces(names[0]), budget)
    return data


def _joined(pieces: Iterable[bytes], budget: Budget) -> bytes:
    whole = io.BytesIO()
    for piece in pieces:
        whole.write(piece)
        if whole.tell() > _UNPACKED_BYTES:
            raise TooLarge("The file unpacks to more than 512 MiB.")
        budget.check_room_for(whole.tell())
    return whole.getvalue()
