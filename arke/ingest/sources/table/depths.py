"""Finding each row's parent from a column of hierarchy numbers."""

import re
from collections.abc import Iterator

from arke.ingest.sources.table.columns import first_cell
from arke.tables.table import Table

_NUMBER = re.compile(r"0*([1-9]\d{0,2})(?:[.,]0+)?")


def rows_above(table: Table, column: str) -> Iterator[int | str | None]:
    """For each row, the place of its parent among the rows, None at the top, or else a fault.

    A row is never put under a guess: after a faulty number, the deeper rows have no parent either.
    """
    path = dict[int, int]()
    for at, row in enumerate(table.rows):
        cell = first_cell(table, row, column) or ""
        depth = int(found[1]) if (found := _NUMBER.fullmatch(cell)) else 0
        path = {above: place for above, place in path.items() if above < depth}
        if not depth:
            yield f"its {column}, {cell[:60]!r}, is no whole number from 1"
        elif depth > 1 and depth - 1 not in path:
            yield f"its {column} is {depth}, but it follows no row whose {column} is {depth - 1}"
        else:
            yield path.get(depth - 1)
            path[depth] = at
