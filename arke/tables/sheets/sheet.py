"""What all workbook readers share: choosing a sheet, and filling its merged cells."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from arke.model.errors import ArkeError, Invalid, TooLarge
from arke.tables.budget import COLUMNS, Budget
from arke.tables.row import Row

MOST_ROWS = 1_048_576
MOST_LISTED = 20_000  # sheets, parts, number formats or shared formulas in one workbook
_MEMORY_PER_MERGED_CELL = 128  # its entries in `Row.merged` and `Row.released`


@dataclass(slots=True)
class SheetRow:
    """A sparse row. Each mapping is keyed by column, from 0.

    `cells` holds the filled cells, `spans` the height and width of the merged ranges that start
    here, and `released` the cells that the first release read differently.
    """

    number: int
    cells: dict[int, str] = field(default_factory=dict)
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)
    released: dict[int, str] | None = None


class Worksheet(NamedTuple):
    """`rows` skips empty rows, and can be read only until the next sheet is asked for."""

    name: str
    is_visible: bool
    rows: Iterator[SheetRow]


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    try:
        yield
    except ArkeError:
        raise
    except Exception as error:  # zip, XML, numbers and dates each fail in several ways
        raise Invalid(f"This is not {kind} that can be read: {error!s:.200}") from None


def chosen_rows(
    sheets: Iterator[Worksheet],
    name: str | None,
    budget: Budget,
    kind: str,
    others: list[str] | None,
) -> tuple[str, Iterator[Row]]:
    """Return the name and rows of the named sheet, or else of the first visible sheet that has
    rows.

    Once those rows are read, `others` holds the names of the other visible sheets that have rows.
    """

    def rows(found: Iterator[SheetRow]) -> Iterator[Row]:
        with reading_as(kind):
            yield from _fill_merged_cells(found, budget)
        if others is not None:
            # Damage in another sheet must not keep this one from being read.
            with suppress(ArkeError), reading_as(kind):
                others.extend(s.name for s in sheets if s.is_visible and next(s.rows, None))

    names = []
    with reading_as(kind):
        for sheet in sheets:
            names.append(sheet.name)
            if len(names) > MOST_LISTED:
                raise TooLarge(f"A workbook can have at most {MOST_LISTED:,} sheets.")
            if sheet.name == name:
                return name, rows(sheet.rows)
            if name is None and sheet.is_visible and (first := next(sheet.rows, None)):
                return sheet.name, rows(chain([first], sheet.rows))
    if name is None:
        raise Invalid("The table is empty.")
    raise Invalid(f"There is no sheet {name!r}. There are: {', '.join(names)}.", options=["sheet"])


def _fill_merged_cells(found: Iterator[SheetRow], budget: Budget) -> Iterator[Row]:
    """Copy each merged range's text into its cells.

    A line with no cell of its own is only the lower part of a tall row, and is skipped.
    """
    ranges: dict[int, tuple[str, int, int]] = {}  # a column's text, first line and last line
    for given in found:
        number, cells, released, merged = given.number, given.cells, given.released, {}
        if not 0 < number <= MOST_ROWS:
            raise TooLarge(f"A sheet's rows are numbered from 1 to {MOST_ROWS:,}.")
        if ranges or given.spans:
            ranges = {column: over for column, over in ranges.items() if over[2] >= number}
            for start, (height, width) in given.spans.items():
                if start in cells:
                    columns = range(start, min(start + width, COLUMNS))
                    budget.spend(len(columns))
                    ranges |= dict.fromkeys(columns, (cells[start], number, number + height - 1))
            cells = dict(cells)
            for column, (text, first, _) in ranges.items():
                if first < number or column not in given.spans:
                    if released is not None:
                        released.setdefault(column, cells.get(column, ""))
                    cells[column], merged[column] = text, first
            budget.spend_memory(_MEMORY_PER_MERGED_CELL * len(merged))
        width = max(cells) + 1
        budget.check_row(number, width, sum(map(len, cells.values())))
        budget.spend_row(number, width, len("".join(cells.values()).encode(errors="replace")))
        row = Row(number, [""] * width, None, released or None, merged or None)
        for column, text in cells.items():
            row.cells[column] = text
        yield row
