"""Tables as people save them: CSV, TSV or xlsx, in any encoding, under a title or not."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from arke.model.errors import Invalid
from arke.model.text import decode_text
from arke.tables.workbook import sheet_rows

_SEPARATORS = "\t;,|"
_SAMPLE, _PREAMBLE = 50, 10
_HEADINGS = {"id", "identifier", "title", "name", "ark", "url", "target", "file", "files"}

csv.field_size_limit(1 << 24)


@dataclass
class Row:
    """`number` is the row's as a spreadsheet shows it. Every cell is text, as it was typed."""

    number: int
    cells: list[str]
    fault: str | None = None


@dataclass
class Table:
    columns: list[str]
    rows: list[Row]
    preamble: list[Row]

    def find(self, chosen: str | None, usual: Sequence[str]) -> str | None:
        """The column that was chosen, or else the first with one of the usual names. "" is none."""
        if chosen == "":
            return None
        columns = {_bare(column): column for column in reversed(self.columns)}
        if chosen and _bare(chosen) not in columns:
            raise Invalid(f"There is no column {chosen!r}. There are: {', '.join(self.columns)}.")
        names = [chosen] if chosen else usual
        return next((columns[name] for name in map(_bare, names) if name in columns), None)

    def cells(self, row: Row, column: str | None) -> list[str]:
        return [
            cell
            for name, cell in zip(self.columns, row.cells, strict=False)
            if name == column and cell
        ]

    def record(self, row: Row) -> dict[str, str | list[str]]:
        """A row's filled cells by column. Those of a repeated column become a list."""
        repeats = Counter(self.columns)
        values: dict[str, list[str]] = {}
        for column, cell in zip(self.columns, row.cells, strict=False):
            if cell:
                values.setdefault(column, []).append(cell)
        return {name: cells if repeats[name] > 1 else cells[0] for name, cells in values.items()}


def _bare(column: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", column).lower())


def column_name(heading: str) -> str:
    """In lower case, unless case is what parts its words, as in `dateText`."""
    name = " ".join(heading.split())
    return name if re.fullmatch(r"[a-z]+([A-Z][a-z0-9]+)+", name) else name.lower()


def read_table(data: bytes, encoding: str | None = None, sheet: str | None = None) -> Table:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Invalid("This is an old .xls workbook, or one with a password. Save it as .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        found = (Row(number, cells) for number, cells in enumerate(sheet_rows(data, sheet), 1))
        return _with_header(found)
    try:
        text = decode_text(data, encoding)
    except LookupError:
        raise Invalid(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise Invalid(
            f"Line {line} is damaged, or the file's encoding must be named with --encoding."
        ) from None
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="").readlines()
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0] if lines else "", re.I):
        return _with_header(_split(lines[1:], declared[1]))
    return _with_header(_split(lines, max(_SEPARATORS, key=lambda mark: _fit(lines, mark))))


def _fit(lines: list[str], separator: str) -> tuple[bool, int, int]:
    """How well a separator splits the first rows into one width."""
    rows = [row for row in _split(lines[: _SAMPLE * 4], separator) if any(row.cells)][:_SAMPLE]
    header = next((row.cells for row in rows if _known_headings(row)), [])
    width = (
        len(header) or Counter(len(row.cells) for row in rows or [Row(0, [])]).most_common(1)[0][0]
    )
    if width < 2:
        # One column. Whichever separator leaves its rows whole is the right one.
        return bool(header), 0, sum(len(row.cells) == 1 for row in rows)
    return bool(header), sum(len(row.cells) == width for row in rows), width


def _known_headings(row: Row) -> int:
    return len(_HEADINGS.intersection(map(column_name, row.cells)))


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    at = number = 0
    while at < len(lines):
        start, rest = at, map(lines.__getitem__, range(at, len(lines)))
        reader = csv.reader(rest, delimiter=separator, strict=True, skipinitialspace=True)
        try:
            for cells in reader:
                at, number = start + reader.line_num, number + 1
                yield Row(number, cells)
        except csv.Error:
            # Tab-separated text is seldom quoted, so there a stray quote is part of its cell.
            cells, at, number = lines[at].split(separator), at + 1, number + 1
            fault = "a quotation mark is not closed, or not doubled within its cell"
            yield Row(number, cells, None if separator == "\t" else fault)


def _with_header(found: Iterator[Row]) -> Table:
    rows = [row for row in map(_trimmed, found) if any(row.cells)]
    if not rows:
        raise Invalid("The table is empty.")
    start = 0
    while start < _PREAMBLE and _is_preamble(rows[start : start + _PREAMBLE]):
        start += 1
    header = rows[start]
    if header.fault:
        raise Invalid(f"Line {header.number}, the header: {header.fault}.")
    columns = [column_name(cell) or f"column {n}" for n, cell in enumerate(header.cells, 1)]
    body = [row for row in rows[start + 1 :] if row.cells != header.cells]
    for row in body:
        if any(row.cells[len(columns) :]) and not row.fault:
            row.fault = f"it has {len(row.cells)} cells, but the header has {len(columns)}"
    return Table(columns, body, rows[:start])


def _is_preamble(rows: list[Row]) -> bool:
    """Whether the first row stands above the header. A header is never narrower than its title."""
    first = rows[0]
    filled, known = sum(map(bool, first.cells)), _known_headings(first)
    for place, row in enumerate(rows[1:], 1):
        its_filled, its_known = sum(map(bool, row.cells)), _known_headings(row)
        is_set_apart = row.number > first.number + place
        if its_filled > filled and its_known >= max(known, 1):
            return True
        if its_filled > filled and not known and (its_filled >= 2 * filled or is_set_apart):
            return True
        if (
            its_filled == filled
            and not known
            and its_known >= (1 if filled == 1 and is_set_apart else 2)
        ):
            return True
    return False


def _trimmed(row: Row) -> Row:
    row.cells = [re.sub("\r\n?", "\n", cell).strip("\0\ufeff\u200b").strip() for cell in row.cells]
    return row
