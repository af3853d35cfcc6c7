"""Tables as people save them: CSV, TSV or xlsx, in any encoding, under a title or not."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

from arke.model.errors import Invalid, TooLarge
from arke.model.text import as_utf8, is_unicode
from arke.tables.budget import Budget
from arke.tables.delimited import LINE, Row, split
from arke.tables.reading import Reading

__all__ = ["Row", "Table", "cleaned", "column_name", "read_table", "stream_table"]

_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_SAMPLE, _PREAMBLE = 50, 10
_SAMPLE_BYTES, _LONGEST_HEADING = 1 << 20, 32_767
_HEADINGS = {"id", "identifier", "title", "name", "ark", "url", "target", "file", "files"}


@dataclass
class Table:
    """`headings` are as written, and `columns` their names, which a caller may replace."""

    columns: list[str]
    rows: list[Row]
    preamble: list[Row]
    headings: list[str] = field(default_factory=list)
    header_row: int = 1
    sheet: str | None = None
    encoding: str | None = None
    doubts: list[str] = field(default_factory=list)

    def as_released(self) -> "Table":
        """The same rows, with the names and texts that the first release read and stored."""
        return replace(self, columns=_names(self.headings))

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

    @cached_property
    def _repeats(self) -> Counter[str]:
        return Counter(self.columns)

    def record(self, row: Row) -> dict[str, str | list[str]]:
        """A row's filled cells by column. Those of a repeated column become a list."""
        repeats = self._repeats
        values: dict[str, list[str]] = {}
        for column, cell in zip(self.columns, row.cells, strict=False):
            if cell:
                values.setdefault(column, []).append(cell)
        return {name: cells if repeats[name] > 1 else cells[0] for name, cells in values.items()}


def _bare(column: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", column).lower())


def column_name(heading: str) -> str:
    """In lower case, unless case is what parts its words, as in `dateText`."""
    name = " ".join(heading[:_LONGEST_HEADING].split())
    return name if re.fullmatch(r"[a-z]+([A-Z][a-z0-9]+)+", name) else name.lower()


def _names(headings: list[str]) -> list[str]:
    return [column_name(cell) or f"column {n}" for n, cell in enumerate(headings, 1)]


def read_table(data: bytes, reading: Reading | None = None) -> Table:
    reading = reading or Reading()
    table, rows = stream_table(data, Budget(), reading.encoding, reading.sheet)
    table.rows.extend(rows)
    if not data.startswith(b"PK"):
        table.encoding = reading.encoding or ("utf-8" if is_unicode(data) else "windows-1252")
        if table.encoding == "windows-1252" and not reading.encoding:
            cells = (cell for row in table.rows for cell in row.cells if not cell.isascii())
            table.doubts.append(
                f"The table was read as Windows-1252, giving {next(cells, '')[:60]!r}. "
                "If that is wrong, give --encoding."
            )
    return table


def stream_table(
    data: bytes, budget: Budget, encoding: str | None = None, sheet: str | None = None
) -> tuple[Table, Iterator[Row]]:
    """A table without its rows, and the rows, which are read as they are asked for."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Invalid("This is an old .xls workbook, or one with a password. Save it as .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        from arke.tables.workbook import sheet_rows  # slow to load, and seldom needed

        return _with_header(_filled_in(*row) for row in sheet_rows(data, sheet, budget))
    try:
        utf8 = as_utf8(data, encoding).rstrip(b"\x1a\0")
    except LookupError:
        raise Invalid(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise Invalid(
            f"Line {line} is damaged, or the file's encoding must be named with --encoding."
        ) from None
    lines = [line[0] for line in islice(LINE.finditer(utf8, 0, _SAMPLE_BYTES), _SAMPLE * 4)]
    if lines and (declared := _DECLARED.fullmatch(lines[0].decode(errors="ignore"))):
        return _with_header(split(utf8, len(lines[0]), declared[1], budget))
    sample = b"".join(lines).decode(errors="ignore").encode()
    return _with_header(
        split(utf8, 0, max(_SEPARATORS, key=lambda mark: _fit(sample, mark)), budget)
    )


def _filled_in(number: int, cells: dict[int, str]) -> Row:
    row = Row(number, [""] * max(cells))
    for column, text in cells.items():
        row.cells[column - 1] = text
    return row


def _fit(sample: bytes, separator: str) -> tuple[bool, int, int]:
    """How well a separator splits the first rows into one width."""
    rows: list[Row] = []
    with suppress(TooLarge):
        rows += islice(
            (row for row in split(sample, 0, separator, Budget()) if any(row.cells)), _SAMPLE
        )
    header = next((row.cells for row in rows if _known_headings(row)), [])
    width = (
        len(header) or Counter(len(row.cells) for row in rows or [Row(0, [])]).most_common(1)[0][0]
    )
    if width < 2:
        # One column. Whichever separator leaves its rows whole is the right one.
        return bool(header), 0, sum(len(row.cells) == 1 for row in rows)
    return bool(header), sum(len(row.cells) == width for row in rows), width


def _known_headings(row: Row) -> int:
    return len(_HEADINGS.intersection(column_name(cell) for cell in row.cells if len(cell) < 200))


def _with_header(found: Iterator[Row]) -> tuple[Table, Iterator[Row]]:
    rest = (row for row in map(_trimmed, found) if any(row.cells))
    rows, size = list[Row](), 0
    for row in rest:
        rows.append(row)
        size += sum(map(len, row.cells))
        if len(rows) == 2 * _PREAMBLE or size > _SAMPLE_BYTES:
            break
    if not rows:
        raise Invalid("The table is empty.")
    start = 0
    while start < _PREAMBLE and _is_preamble(rows[start : start + _PREAMBLE]):
        start += 1
    header = rows[start]
    if header.fault:
        raise Invalid(f"Line {header.number}, the header: {header.fault}.")
    columns = _names(header.cells)

    def body() -> Iterator[Row]:
        for row in chain(rows[start + 1 :], rest):
            if any(row.cells[len(columns) :]) and not row.fault:
                row.fault = f"it has {len(row.cells)} cells, but the header has {len(columns)}"
            if row.cells != header.cells:
                yield row

    return Table(columns, [], rows[:start], header.cells, header.number), body()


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
    row.cells = [cell and cleaned(cell) for cell in row.cells]
    return row


def cleaned(text: str) -> str:
    """What becomes of a cell's text when it is read."""
    return text.replace("\r\n", "\n").replace("\r", "\n").strip("\0\ufeff\u200b").strip()
