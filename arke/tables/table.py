"""Tables as people save them: as text or as a workbook, in any encoding, under a title or not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from arke.model.errors import Invalid
from arke.tables import footer
from arke.tables import header as headers
from arke.tables.budget import Budget
from arke.tables.common_headings import column_name, column_names, comparable_name, role
from arke.tables.compressed import unpacked
from arke.tables.options import ReadingOptions
from arke.tables.profiles import Profile, is_comment
from arke.tables.row import Row, all_cleaned, cleaned
from arke.tables.source import open_source
from arke.tables.text import WESTERN

__all__ = ["Row", "Table", "cleaned", "column_name", "read_table", "stream_table"]

_COVER_SHEET_LINES = 20


@dataclass
class Table:
    """`headings` are as written. `columns` are their normalized names, which a caller may replace.

    `preamble` holds the lines that were skipped: titles, further headers and a total. `warnings`
    holds warnings for the user.
    """

    columns: list[str]
    rows: list[Row]
    preamble: list[Row]
    headings: list[str] = field(default_factory=list)
    header_row: int = 1
    sheet: str | None = None
    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)
    """The other sheets that have rows, unless a sheet was named. It is filled after the rows."""
    _released_headings: list[str] | None = None
    is_encoding_guessed: bool = False
    profile: Profile | None = None
    fitting_profile: Profile | None = None
    """The profile whose sheets this one looks like, whether it is used or not."""

    def find(self, chosen: str | None, usual: Sequence[str]) -> str | None:
        """Return the chosen column, or else the first with one of the usual names.

        Choosing "" means none.
        """
        if chosen == "":
            return None
        columns = {comparable_name(column): column for column in reversed(self.columns)}
        if chosen and comparable_name(chosen) not in columns:
            raise Invalid(f"There is no column {chosen!r}. There are: {', '.join(self.columns)}.")
        names = [chosen] if chosen else usual
        return next(
            (columns[name] for name in map(comparable_name, names) if name in columns), None
        )

    def cells(self, row: Row, column: str | None) -> list[str]:
        return [
            cell
            for name, cell in zip(self.columns, row.cells, strict=False)
            if name == column and cell
        ]

    @cached_property
    def _column_counts(self) -> Counter[str]:
        return Counter(self.columns)

    def record(self, row: Row) -> dict[str, str | list[str]]:
        """A row's filled cells by column. Those of a repeated column become a list."""
        counts = self._column_counts
        if len(counts) == len(self.columns):
            return {name: x for name, x in zip(self.columns, row.cells, strict=False) if x}
        values: dict[str, list[str]] = {}
        for column, cell in zip(self.columns, row.cells, strict=False):
            if cell:
                values.setdefault(column, []).append(cell)
        return {name: cells if counts[name] > 1 else cells[0] for name, cells in values.items()}

    def as_released(self) -> "Table":
        """The same rows, with the names and texts that the first release read and stored."""
        headings = self.released_row(Row(0, self._released_headings or self.headings)).cells
        names = column_names(headings + [""] * (len(self.columns) - len(headings)))
        rows = list(map(self.released_row, self.rows))
        return replace(self, columns=names, rows=rows, headings=headings, is_encoding_guessed=False)

    def released_row(self, row: Row) -> Row:
        row, page = row.as_released(), self.encoding
        if not (page and self.is_encoding_guessed) or page == WESTERN:
            return row
        cells = [
            c if c.isascii() else cleaned(c.encode(page, "replace").decode(WESTERN, "replace"))
            for c in row.cells
        ]
        return Row(row.number, cells, row.fault)


def read_table(data: bytes, reading: ReadingOptions | None = None) -> Table:
    """Read a whole table, which may be compressed.

    A file that might be misread is refused, and the error names the flag that settles the question.
    """
    budget = Budget.for_file(len(data))
    table, rows = stream_table(unpacked(data), budget, reading or ReadingOptions())
    table.rows.extend(rows)
    _drop_footer(table)
    table.warnings += _text_warnings(table, reading or ReadingOptions())
    return table


def _drop_footer(table: Table) -> None:
    if len(table.rows) < 2:
        return
    is_total = footer.is_called_total(last := table.rows[-1])
    if footer.is_rule(last) or (is_total and footer.adds_up(last, table.rows[:-1])):
        table.preamble.append(table.rows.pop())
    elif is_total:
        table.warnings.append(f"Line {last.number} is read as a row. If it is a total, delete it.")


def _text_warnings(table: Table, reading: ReadingOptions) -> Iterator[str]:
    if table.is_encoding_guessed:
        lines = (table.headings, *(row.cells for row in table.rows))
        sample = next((cell for cells in lines for cell in cells if not cell.isascii()), "")
        yield (
            f"The table was read as {str(table.encoding).capitalize()}, giving {sample[:60]!r}. "
            "If that is wrong, give --encoding."
        )
    # With only one column, the lines of a quoted cell look the same as rows.
    is_list = len(table.columns) == 1 and not (table.sheet or reading.quotes)
    if is_list and (tall := next((row for row in table.rows if "\n" in row.cells[0]), None)):
        yield (
            f"The quoted cell on line {tall.number} spans several lines. "
            "If they are rows, give --quotes literal."
        )


def stream_table(
    data: bytes, budget: Budget, reading: ReadingOptions | None
) -> tuple[Table, Iterator[Row]]:
    """Return a table without its rows, and an iterator that reads them lazily.

    Without `reading` there is no user to ask, so ambiguous input is read as the first release read
    it.
    """
    can_ask, reading = reading is not None, reading or ReadingOptions()
    source = open_source(data, reading, budget, can_ask)
    filled = (row for row in map(_trimmed, source.rows) if any(row.own_cells()))
    header, rows = headers.find(filled, reading.header_row, can_ask, reading.profile)
    headings, width = header.row.cells, len(header.row.cells)
    table = Table(
        columns=column_names(headings),
        rows=[],
        preamble=header.passed_over,
        headings=headings,
        header_row=header.row.number,
        sheet=source.sheet,
        encoding=source.encoding,
        warnings=header.warnings,
        other_sheets=source.other_sheets,
        _released_headings=header.released.cells,
        is_encoding_guessed=source.is_guessed,
        profile=header.profile,
        fitting_profile=header.fitting_profile,
    )

    def body() -> Iterator[Row]:
        last = header.row
        for row in rows:
            last = row
            if len(row.cells) > width and not row.fault and any(row.own_cells()[width:]):
                row.fault = f"it has {len(row.cells)} cells, but the header has {width}"
            if is_comment(row, header.profile):
                table.preamble.append(row)
            elif row.cells != headings:
                yield row
        if source.other_sheets:
            if width == 1 and not role(headings[0]) and last.number <= _COVER_SHEET_LINES:
                names = ", ".join([str(source.sheet), *source.other_sheets])
                raise Invalid(
                    f"The first sheet looks like a cover: line {table.header_row} has only "
                    f"{headings[0][:60]!r}. Give --sheet with one of: {names}.",
                    options=["sheet"],
                )
            table.warnings.append(
                f"Only the sheet {source.sheet!r} is read. "
                f"--sheet picks another: {', '.join(source.other_sheets)}."
            )

    return table, body()


def _trimmed(row: Row) -> Row:
    row.cells = all_cleaned(row.cells)
    return row
