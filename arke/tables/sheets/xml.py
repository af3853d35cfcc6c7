"""XML as spreadsheets save it, in a zip file or not, read as a stream and within a budget."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from xml.parsers import expat

from arke.model.errors import Invalid, TooLarge
from arke.tables.budget import Budget

_UNPACKED_BYTES = 512 << 20
_PARTS = 50_000
_STEP = 64 << 10
# With short steps, so few events are alive at once that they seldom start the garbage collector.
_SHORT_STEP = 2 << 10
_LONGEST_TAG = 1 << 20
_DEPTH = 64
_NAMES, _NAME_CHARACTERS = 5000, 1 << 20

Event = str | tuple[str, dict[str, str] | None]
"""A piece of text, or an element's unprefixed name with its attributes (a start) or with None (an
end).
"""


class ZipParts:
    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > _PARTS:  # each entry of the directory starts so
            raise TooLarge(f"A workbook can have at most {_PARTS:,} parts.")
        self._zip, self._unpacked = zipfile.ZipFile(io.BytesIO(data)), 0
        self.names = set(self._zip.namelist())

    def pieces(self, part: str, is_counted: bool = True) -> Iterator[bytes]:
        info = self._zip.getinfo(part)
        unpacked = self._unpacked + max(info.file_size, _STEP)
        if unpacked > _UNPACKED_BYTES:
            raise TooLarge("The workbook unpacks to more than 512 MiB. Save it as CSV.")
        if is_counted:
            self._unpacked = unpacked
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Zipfile unpacks the other methods without a bound on memory.
            raise ValueError("it is packed by an unusual method")
        with self._zip.open(info) as file:
            while piece := file.read(_STEP):
                yield piece


def in_pieces(data: bytes) -> Iterator[bytes]:
    return (data[at : at + _STEP] for at in range(0, len(data), _STEP))


def events(pieces: Iterable[bytes], budget: Budget, encoding: str | None = None) -> Iterator[Event]:
    return chain.from_iterable(_event_batches(pieces, budget, encoding))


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


def unprefixed(attributes: dict[str, str]) -> dict[str, str]:
    """Strip the prefixes from attribute names. If two names then match, the first wins."""
    return {_local_name(name): value for name, value in reversed(attributes.items())}


def _local_name(name: str) -> str:
    return name.rpartition(":")[2]


class _EndEventCache(dict[str, tuple[str, None]]):
    def __missing__(self, name: str) -> tuple[str, None]:
        return self.setdefault(name, (_local_name(name), None))


def _event_batches(
    pieces: Iterable[bytes], budget: Budget, encoding: str | None
) -> Iterator[list[Event]]:
    found, ends, names = list[Event](), _EndEventCache(), dict[str, str]()
    add = found.append
    fed = depth = count = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth += 1
        count += 1
        if depth > _DEPTH:
            raise TooLarge(f"The workbook's XML is nested deeper than {_DEPTH}.")
        add((ends[name][0], attributes))

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        add(ends[name])

    def refuse_doctype(*_: object) -> None:
        raise Invalid("The workbook has a DOCTYPE, which no spreadsheet writes.")

    parser = expat.ParserCreate(encoding, intern=names)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add
    for piece in chain(pieces, [b""]):
        # expat parses an unfinished tag again at each step, so a long tag is fed in long steps.
        step = _SHORT_STEP if fed - parser.CurrentByteIndex < _SHORT_STEP else _STEP
        for at in range(0, len(piece) or 1, step):
            parser.Parse(piece[at : at + step], not piece)
            yield found
            found.clear()
        fed += len(piece)
        # expat keeps a tag until it is whole, and every name that it has seen.
        if fed - parser.CurrentByteIndex > _LONGEST_TAG:
            raise TooLarge("The workbook holds a tag of more than 1 MiB.")
        if len(names) > _NAMES or sum(map(len, names)) > _NAME_CHARACTERS:
            raise TooLarge("The workbook holds more kinds of tags than a spreadsheet has.")
        budget.spend(count // 2)  # a cell is two or three elements
        count = 0
