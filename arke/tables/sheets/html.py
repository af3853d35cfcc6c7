"""The tables of an HTML page, which many systems export under a workbook's file name."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser

from arke.model.errors import TooLarge
from arke.tables.budget import COLUMNS, Budget
from arke.tables.sheets.sheet import MOST_LISTED, MOST_ROWS, SheetRow, Worksheet

_FEED_CHARACTERS, _LONGEST_TAG, _DEPTH = 64 << 10, 1 << 20, 64
_TABLE = re.compile("<table", re.IGNORECASE)
_SPACE = re.compile("[ \t\r\n\f]+")
_BREAK = re.compile(" *\n *")
_BLOCKS = {"p", "div", "li", "table", "tr", "h1", "h2", "h3", "h4"}
_PARTS = {"tr", "td", "th", "thead", "tbody", "tfoot"}


def sheets(text: str, budget: Budget) -> Iterator[Worksheet]:
    """Tables are named by their number. The longest is first, as the others tend to be layout."""
    lengths = Counter({1: 2})
    if (first := _TABLE.search(text)) and _TABLE.search(text, first.end()):
        lengths = Counter(table for table, _ in _rows(text, budget))
    for place, (number, length) in enumerate(lengths.most_common()):
        rows = _rows_of(number, text, budget)
        # Only the first few count as visible, since checking each one parses the whole page.
        yield Worksheet(str(number), place == 0 or (length > 1 and place < 4), rows)


def _rows_of(number: int, text: str, budget: Budget) -> Iterator[SheetRow]:
    yield from (row for table, row in _rows(text, budget) if table == number)


def _rows(text: str, budget: Budget) -> Iterator[tuple[int, SheetRow]]:
    parser = _TableParser(budget)
    for at in range(0, len(text), _FEED_CHARACTERS):
        parser.feed(text[at : at + _FEED_CHARACTERS])
        if len(parser.rawdata) > _LONGEST_TAG:
            raise TooLarge("The page holds a tag of more than 1 MiB.")
        yield from parser.rows
        parser.rows.clear()
    parser.feed("</table>" * _DEPTH)
    if len(parser.tables) and parser.rawdata:
        raise ValueError(f"a tag or a comment is not closed: {parser.rawdata[:40]!r}")
    yield from parser.rows


@dataclass
class _OpenHtmlTable:
    number: int
    row: SheetRow = field(default_factory=lambda: SheetRow(0))
    is_in_row: bool = False
    column: int = 0
    cell: tuple[int, list[str]] | None = None
    # By column, the last row that a rowspan covers.
    taken_until: dict[int, int] = field(default_factory=dict)


class _TableParser(HTMLParser):
    """End tags may be missing, as HTML allows."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self._budget, self._count, self._is_code = budget, 0, False
        self.tables: list[_OpenHtmlTable] = []
        self.rows: list[tuple[int, SheetRow]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._budget.spend(2)
        self._is_code = tag in ("script", "style")
        if tag == "table":
            self._count += 1
            self.tables.append(_OpenHtmlTable(self._count))
            if len(self.tables) > _DEPTH or self._count > MOST_LISTED:
                raise TooLarge(f"A page can have at most {MOST_LISTED:,} tables, {_DEPTH} deep.")
        elif self.tables and tag in _PARTS:
            self._close_cell_and_row(table := self.tables[-1], tag)
            if tag in ("tr", "td", "th") and not table.is_in_row:
                table.row, table.column, table.is_in_row = SheetRow(table.row.number + 1), 0, True
            if tag in ("td", "th"):
                self._start_cell(table, dict(attrs))
        elif tag == "br" or tag in _BLOCKS:
            self._add_line_break(is_forced=tag == "br")

    def handle_endtag(self, tag: str) -> None:
        self._is_code = False
        if self.tables and (tag in _PARTS or tag == "table"):
            self._close_cell_and_row(self.tables.pop() if tag == "table" else self.tables[-1], tag)
        elif tag in _BLOCKS:
            self._add_line_break(is_forced=False)

    def handle_data(self, data: str) -> None:
        if self.tables and (cell := self.tables[-1].cell) and not self._is_code:
            cell[1].append(_SPACE.sub(" ", data))

    def _add_line_break(self, is_forced: bool) -> None:
        if self.tables and (cell := self.tables[-1].cell):
            pieces = cell[1]
            if is_forced or not "".join(pieces[-2:]).rstrip(" ").endswith("\n"):
                pieces.append("\n")

    def _start_cell(self, table: _OpenHtmlTable, given: dict[str, str | None]) -> None:
        while table.taken_until.get(table.column, 0) >= table.row.number:
            table.column += 1
            self._budget.spend(1)
        start, height, width = table.column, 1, 1
        if given:
            height = _span(given.get("rowspan")) or MOST_ROWS
            width = _span(given.get("colspan")) or 1
        table.cell, table.column = (start, []), start + width
        self._budget.check_row(table.row.number, start + 1, 0)
        if (height, width) != (1, 1):
            table.row.spans[start] = height, width
            self._budget.spend(width)
            columns = range(start, min(start + width, COLUMNS))
            table.taken_until |= dict.fromkeys(columns, table.row.number + height - 1)

    def _close_cell_and_row(self, table: _OpenHtmlTable, tag: str) -> None:
        if table.cell:
            (column, pieces), table.cell = table.cell, None
            text = "".join(pieces)
            if len(pieces) > 1:
                text = _BREAK.sub("\n", re.sub(" +", " ", text))
            if text := text.strip():
                table.row.cells[column] = text.replace("\xa0 ", "  ")
        if table.is_in_row and tag not in ("td", "th"):
            table.is_in_row = False
            if table.row.cells:
                self.rows.append((table.number, table.row))


def _span(written: str | None) -> int:
    found = re.match(r"\s*([0-9]{1,7})", written or "")
    return int(found[1]) if found else 1
