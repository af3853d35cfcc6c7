"""Opening a user's table, and writing one that a spreadsheet will not run."""

import re
from collections.abc import Callable
from pathlib import Path

from arke.model.errors import Invalid, TooLarge
from arke.tables.reading import Reading
from arke.tables.table import Row, Table, read_table

_FORMULA = re.compile("'*[-=+@\t\r]")


def open_table(path: Path, reading: Reading, say: Callable[[str], None]) -> Table:
    data = path.read_bytes()
    try:
        table = read_table(data, reading)
    except (Invalid, TooLarge) as error:
        raise Invalid(f"{path}: {error.message}") from None
    for row in table.preamble:
        say(
            f"Note: line {row.number} is taken for a title above the header: "
            f"{' '.join(row.cells).strip()[:60]}"
        )
    if reading.sheet is None and data.startswith(b"PK\x03\x04"):
        from arke.tables.workbook import sheet_names  # slow to load, and seldom needed

        if len(sheets := sheet_names(data)) > 1:
            names = ", ".join(sheets)
            say(f"Note: only the first filled sheet is read. --sheet picks one of: {names}")
    return table


def row_names(table: Table) -> Callable[[Row], str]:
    """Names a row by its place among the entries, and by the line that a spreadsheet shows."""
    places = {row.number: place for place, row in enumerate(table.rows, 1)}
    return lambda row: f"row {places[row.number]} (line {row.number})"


def guard(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
