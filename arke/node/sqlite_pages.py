"""Reading the rows of a damaged SQLite file from its pages, as sqlite.org/fileformat.html has them.

SQLite itself reaches a row only through the pages above it, so one bad page can hide any number of
good ones. This needs none but the row's own. It may also find stray copies of rows.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

Value = str | bytes | int | None

_TABLE_LEAF, _USUAL_PAGE = b"\x0d", 4096
_WAL_HEADER, _FRAME_HEADER = 32, 24
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_LONGEST_ROW = 8 << 20


class Pages:
    """A database's pages, with the committed ones of its WAL in place of older ones."""

    def __init__(self, descriptor: int, wal: Path) -> None:
        self._descriptor = descriptor
        self._wal = os.open(wal, os.O_RDONLY) if wal.exists() else None
        size = int.from_bytes(_read(descriptor, 16, 2))
        self._size = size if size >= 512 and size.bit_count() == 1 else _USUAL_PAGE
        self._count = os.fstat(descriptor).st_size // self._size
        self._in_wal: dict[int, int] = {}
        if self._wal is not None:
            self._read_wal(self._wal)

    def close(self) -> None:
        if self._wal is not None:
            os.close(self._wal)

    def rows(self) -> Iterator[list[Value]]:
        for number in range(2, self._count + 1):  # the first page holds the schema
            if (page := self._page(number)).startswith(_TABLE_LEAF):
                count = min(int.from_bytes(page[3:5]), self._size // 2)
                for at in range(8, 8 + 2 * count, 2):
                    with suppress(ValueError, LookupError):
                        yield _values(self._record(page, int.from_bytes(page[at : at + 2])))

    def _read_wal(self, wal: int) -> None:
        salt, uncommitted = _read(wal, 16, 8), dict[int, int]()
        for at in range(_WAL_HEADER, os.fstat(wal).st_size, _FRAME_HEADER + self._size):
            header = _read(wal, at, _FRAME_HEADER)
            if len(header) == _FRAME_HEADER and header[8:16] == salt:
                number, count = struct.unpack_from(">II", header)
                uncommitted[number] = at + _FRAME_HEADER
                if count:
                    self._in_wal |= uncommitted
                    self._count, uncommitted = count, {}

    def _page(self, number: int) -> bytes:
        if self._wal is not None and number in self._in_wal:
            return _read(self._wal, self._in_wal[number], self._size)
        return _read(self._descriptor, (number - 1) * self._size, self._size)

    def _record(self, page: bytes, at: int) -> bytes:
        length, at = _varint(page, at)
        _, at = _varint(page, at)
        if length <= self._size - 35:
            return page[at : at + length]
        least = (self._size - 12) * 32 // 255 - 23
        local = least + (length - least) % (self._size - 4)
        local = local if local <= self._size - 35 else least
        record, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(record) < length:
            number = int.from_bytes(link)
            if length > _LONGEST_ROW or number < 2 or len(page := self._page(number)) < self._size:
                raise ValueError("the rest of the row is lost")
            link = page[:4]
            record += page[4:]
        return bytes(record[:length])


def _read(descriptor: int, start: int, size: int) -> bytes:
    with suppress(OSError):  # a bad sector
        return os.pread(descriptor, size, start)
    return b""


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("no row here has so large a number")


def _values(record: bytes) -> list[Value]:
    body, at = _varint(record, 0)
    header_end, values = body, list[Value]()
    while at < header_end:
        kind, at = _varint(record, at)
        if kind in (0, 8, 9):
            values.append(kind - 8 if kind else None)
            continue
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES[kind]
        data, body = record[body : body + size], body + size
        values.append(int.from_bytes(data) if kind < 12 else data.decode() if kind % 2 else data)
    return values
