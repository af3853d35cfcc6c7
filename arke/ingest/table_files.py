"""Opening a person's table, and escaping cells so that a spreadsheet does not run them."""

import re
from collections.abc import Callable
from pathlib import Path

from arke.ead.reading import is_ead
from arke.model.errors import Invalid, TooLarge
from arke.model.messages import Message, MessageSink
from arke.tables.options import ReadingOptions
from arke.tables.table import Row, Table, read_table

ERROR_VALUES = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")
"""What a spreadsheet shows in a cell whose formula has failed."""

_NOTES = 20
_FORMULA = re.compile("'*[-=+@\t\r]")


def open_table(path: Path, reading: ReadingOptions, tell: MessageSink) -> Table:
    """Skipped lines are sent as notes. The table's warnings are left to the caller."""
    if is_ead(data := path.read_bytes()):
        raise Invalid(f"{path} is a finding aid in EAD, not a table. --ead stores its components.")
    try:
        table = read_table(data, reading)
    except (Invalid, TooLarge) as error:
        raise Invalid(f"{path}: {error.message}", **error.details) from None
    for row in table.preamble[:_NOTES]:
        what = "a title above the header" if row.number < table.header_row else "no entry"
        text = " ".join(filter(None, row.own_cells()))
        tell(Message("note", f"line {row.number} is taken for {what}: {text[:60]}"))
    return table


def row_names(table: Table) -> Callable[[Row], str]:
    """A function that names a row by its place among the rows, and by its line in the sheet."""
    places = {row.number: place for place, row in enumerate(table.rows, 1)}
    return lambda row: row_name(places[row.number], row.number)


def row_name(place: int, line: int) -> str:
    return f"row {place} (line {line})"


def guard(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
