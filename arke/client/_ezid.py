"""The description and the elements in a row of EZID's batch download."""

from arke.ark import profiles
from arke.ark.elements import is_storable
from arke.tables.table import Row, Table


class Profiles:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.columns = {n: found for n in profiles.NAMES if (found := table.find(None, [n]))}
        # In a table from elsewhere, a further column may be a note that is not for the public.
        self._names = table.headings if {"_id", "_target"} <= set(table.headings) else []

    def describe(self, row: Row) -> dict[str, str]:
        cells = {n: cell for n, c in self.columns.items() for cell in self._table.cells(row, c)[:1]}
        return profiles.describe(cells)

    def elements(self, row: Row) -> dict[str, str]:
        cells = zip(self._names, row.cells, strict=False)
        return {name: cell for name, cell in cells if cell and is_storable(name, cell)}
