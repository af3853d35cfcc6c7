"""A component as records: a JSON array or object, JSON Lines, or a table."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from arke.model import limits
from arke.model.parsing.encodings import as_utf8, storable
from arke.tables import json_records
from arke.tables.budget import Budget
from arke.tables.packed import PackedList, PackedSet
from arke.tables.source import is_workbook
from arke.tables.table import Row, Table, stream_table

# The start of JSON, perhaps after a line of comment. Possessive repeats prevent backtracking.
_JSON = re.compile(rb"\s*+(?:(?:#|//)(?:[^\n{\[]*+\s*+))?[{\[]")
_TABLE_TEXT = 80 << 20
_BETWEEN_CELLS = b"\xff"  # which UTF-8 never holds


class RecordIndex:
    """Records are kept as text, and decoded when asked for. Of two with one id, the first wins.

    A malformed file has no records. A file that exceeds a limit raises TooLarge.
    """

    def __init__(self, data: bytes) -> None:
        self._clear()
        try:
            if utf8 := _as_json(data):
                self._read_json(utf8)
            else:
                self._read_table(data)
        except ValueError:
            self._clear()

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def size(self) -> int:
        """The bytes of memory that it takes."""
        columns = sum(200 + 4 * len(name) for name in self._table.columns) if self._table else 0
        ids = self._ids.size + self._places.__sizeof__()
        released = self._released_ids.size + self._released_places.__sizeof__()
        return 2000 + ids + released + self._texts.size + columns

    @property
    def longest(self) -> int:
        """The bytes of its longest record."""
        return self._texts.longest

    def length_of(self, record_id: str) -> int:
        place = self._ids.find(record_id.encode(errors="replace"))
        return 0 if place is None else self._texts.length_of(self._places[place])

    def get(self, record_id: str) -> dict[str, Any] | None:
        """A row is also found by its id as the first release read it, since existing ARKs contain
        that id.
        """
        for ids, places in (self._released_ids, self._released_places), (self._ids, self._places):
            if (place := ids.find(record_id.encode(errors="replace"))) is not None:
                return self._decode(self._texts[places[place]])
        return None

    def page(self, start: int, limit: int) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield ids with their records. A page of large records ends early, but is never empty."""
        size = 0
        for place in range(start, min(start + limit, len(self))):
            record_id, text = self._ids[place], self._texts[self._places[place]]
            yield record_id.decode(), (record := self._decode(text))
            size += len(record_id) + len(text) + (sum(map(len, record)) if self._table else 0)
            if size >= limits.RECORD_PAGE_BYTES:
                return

    def _decode(self, text: bytes) -> dict[str, Any]:
        if self._table is None:
            return dict(json_records.decode(text))
        return self._table.record(Row(0, [cell.decode() for cell in text.split(_BETWEEN_CELLS)]))

    def _clear(self) -> None:
        self._ids, self._texts, self._places = PackedSet(), PackedList(), array("I")
        self._released_ids, self._released_places = PackedSet(), array("I")
        self._table: Table | None = None

    def _add(self, record_id: object, text: bytes, replaces: bool = False) -> None:
        if type(record_id) not in (str, int) or record_id == "":
            return
        place = self._ids.add(storable(str(record_id)).encode())
        if place == len(self._places):
            self._places.append(len(self._texts))
        elif replaces:
            self._places[place] = len(self._texts)
        else:
            return
        self._texts.append(text)

    def _read_table(self, data: bytes) -> None:
        budget = Budget(text=_TABLE_TEXT, row_text=limits.RECORD_BYTES)
        table, rows = stream_table(data, budget, None)
        if table.columns.count("id") != 1:
            return
        self._table, at = Table(table.columns, [], []), table.columns.index("id")
        for row in rows:
            if not row.fault and at < len(row.cells):
                budget.spend(0, len(row.cells[at].encode()))
                text = _BETWEEN_CELLS.join(map(str.encode, row.cells))
                released = storable(table.released_row(row).cells[at]).encode()
                if released and released != storable(row.cells[at]).encode():
                    self._add_with_released_id(released, text, row.cells[at])
                else:
                    self._add(row.cells[at], text)

    def _add_with_released_id(self, released: bytes, text: bytes, record_id: str) -> None:
        place = len(self._texts)
        self._add(record_id, text)
        if self._ids.find(released) is None and self._released_ids.find(released) is None:
            if place == len(self._texts):  # two ids may be displayed alike
                self._texts.append(text)
            self._released_ids.add(released)
            self._released_places.append(place)

    def _read_json(self, utf8: bytes) -> None:
        with suppress(ValueError):
            self._read_document(utf8)
            return
        self._clear()
        for text, record in json_records.lines(utf8):
            self._add(field_of(record, "id"), text)

    def _read_document(self, utf8: bytes) -> None:
        is_one_record = False
        for key, text, value in json_records.entries(utf8):
            if key == "id":
                is_one_record = type(value) in (str, int)
            if isinstance(value, dict):  # as in any JSON object, a repeated key means its last
                self._add(field_of(value, "id") if key is None else key, text, key is not None)
        if is_one_record:
            self._clear()
            text, value = json_records.whole(utf8)
            self._add(value["id"], text)


def _as_json(data: bytes) -> bytes | None:
    with suppress(UnicodeDecodeError):  # a table may be in a code page that JSON never has
        if not is_workbook(data) and _JSON.match(utf8 := as_utf8(data)):
            return utf8
    return None


def field_of(record: dict[str, Any], name: str) -> Any:
    """The field of that name, or else of that name in another letter case."""
    if name in record:
        return record[name]
    name = name.lower()
    return next((value for key, value in record.items() if key.lower() == name), None)
