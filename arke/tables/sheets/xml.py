"""XML as spreadsheets save it, in a zip file or not, read as a stream and within a budget."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain

from arke.model.errors import TooLarge
from arke.model.parsing.xml import STEP, Event, event_batches, in_pieces, unprefixed
from arke.tables.budget import Budget

__all__ = ["Event", "ZipParts", "events", "in_pieces", "starts", "unprefixed"]

_UNPACKED_BYTES = 512 << 20
_PARTS = 50_000
_DEPTH = 64


class ZipParts:
    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > _PARTS:  # each entry of the directory starts so
            raise TooLarge(f"A workbook can have at most {_PARTS:,} parts.")
        self._zip, self._unpacked = zipfile.ZipFile(io.BytesIO(data)), 0
        self.names = set(self._zip.namelist())

    def pieces(self, part: str, is_counted: bool = True) -> Iterator[bytes]:
        info = self._zip.getinfo(part)
        unpacked = self._unpacked + max(info.file_size, STEP)
        if unpacked > _UNPACKED_BYTES:
            raise TooLarge("The workbook unpacks to more than 512 MiB. Save it as CSV.")
        if is_counted:
            self._unpacked = unpacked
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Zipfile unpacks the other methods without a bound on memory.
            raise ValueError("it is packed by an unusual method")
        with self._zip.open(info) as file:
            while piece := file.read(STEP):
                yield piece


def events(pieces: Iterable[bytes], budget: Budget, encoding: str | None = None) -> Iterator[Event]:
    batches = event_batches(
        pieces,
        "The workbook",
        _DEPTH,
        encoding,
        doctype_refusal="The workbook has a DOCTYPE, which no spreadsheet writes.",
        spend=lambda elements: budget.spend(elements // 2),  # a cell is two or three elements
    )
    return chain.from_iterable(batches)


def starts(found: Iterator[Event]) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The parent, the name and the attributes of each element."""
    path = [""]
    for event in found:
        if not isinstance(event, str):
            if event[1] is None:
                path.pop()
            else:
                yield path[-1], event[0], event[1]
                path.append(event[0])
