"""XML in a zip file, as spreadsheets are saved, read as a stream and within a budget."""

import io
import zipfile
from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.parsers import expat

from arke.model.errors import Invalid, TooLarge
from arke.tables.budget import Budget

_UNPACKED_BYTES = 512 << 20
_PARTS = 50_000
_STEP = 64 << 10
_LONGEST_TAG = 1 << 20
_DEPTH = 64
_NAMES, _NAME_CHARACTERS = 5000, 1 << 20


class Element(NamedTuple):
    """Names have no prefix. `text` is what stands directly in the element."""

    parent: str
    name: str
    attributes: dict[str, str]
    text: str


class ZippedXml:
    def __init__(self, data: bytes, budget: Budget) -> None:
        if data.count(b"PK\x01\x02") > _PARTS:  # each entry of the directory starts so
            raise TooLarge(f"A workbook can have at most {_PARTS:,} parts.")
        self._zip, self._budget = zipfile.ZipFile(io.BytesIO(data)), budget
        self._unpacked = 0

    def elements(self, part: str, wanted: Collection[str]) -> Iterator[Element]:
        """The elements of some names, each as it ends, and so after those inside it."""
        info = self._zip.getinfo(part)
        self._unpacked += max(info.file_size, _STEP)
        if self._unpacked > _UNPACKED_BYTES:
            raise TooLarge("The workbook unpacks to more than 512 MiB. Save it as CSV.")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed by an unusual method")  # and those unpack all at once
        parser = _Parser(wanted, self._budget)
        with self._zip.open(info) as file:
            while piece := file.read(_STEP):
                yield from parser.feed(piece)
        yield from parser.feed(b"")


class _Parser:
    def __init__(self, wanted: Collection[str], budget: Budget) -> None:
        self._wanted, self._budget = wanted, budget
        self._open: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
        self._ended: list[Element] = []
        self._fed = self._count = self._text = 0
        self._names: dict[str, str] = {}
        self._expat = expat.ParserCreate(intern=self._names)
        self._expat.buffer_text = True
        self._expat.StartDoctypeDeclHandler = self._refuse_doctype
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters

    def feed(self, piece: bytes) -> list[Element]:
        """An empty piece is the last."""
        self._expat.Parse(piece, not piece)
        self._fed += len(piece)
        # expat keeps a tag until it is whole, and every name that it has seen.
        if self._fed - self._expat.CurrentByteIndex > _LONGEST_TAG:
            raise TooLarge("The workbook holds a tag of more than 1 MiB.")
        if len(self._names) > _NAMES or sum(map(len, self._names)) > _NAME_CHARACTERS:
            raise TooLarge("The workbook holds more kinds of tags than a spreadsheet has.")
        self._budget.spend(self._count // 2)  # a cell is two or three elements
        ended, self._ended, self._count = self._ended, [], 0
        return ended

    def _refuse_doctype(self, *_: object) -> None:
        raise Invalid("The workbook has a DOCTYPE, which no spreadsheet writes.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        self._open.append((name.rpartition(":")[2], attributes, []))
        if len(self._open) > _DEPTH:
            raise TooLarge(f"The workbook's XML is nested deeper than {_DEPTH}.")

    def _characters(self, text: str) -> None:
        name, _, pieces = self._open[-1]
        if name in self._wanted:
            pieces.append(text)
            self._text += len(text)
            if self._text > self._budget.row_text:
                raise TooLarge(f"A cell holds more than {self._budget.row_text >> 20} MiB of text.")

    def _end(self, _: str) -> None:
        name, attributes, pieces = self._open.pop()
        if name in self._wanted:
            self._text -= len(text := "".join(pieces))
            self._ended.append(Element(self._open[-1][0], name, attributes, text))
