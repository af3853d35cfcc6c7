"""What a row of EZID's batch download, or of arklet's table, says beyond the usual columns."""

from arke.ark import ezid_profiles
from arke.ark.elements import is_storable
from arke.model import limits
from arke.tables.table import Row, Table

_OWN = {"ark": "_id", "url": "_target", "status": "_status"}
_OF_ARKLET = {"metadata", "commitment"}


class ProfileColumns:
    def __init__(self, table: Table) -> None:
        self._names = [name.lower() if name[:1] == "_" else name for name in table.headings]
        self._table, headings = table, set(self._names)
        self.columns = {n: found for n in ezid_profiles.NAMES if (found := table.find(None, [n]))}
        self.is_download = {"_id", "_target"} <= headings
        # In a table from elsewhere, a further column may be a note that is not for the public.
        self._kept = headings if self.is_download else _OF_ARKLET if headings >= _OF_ARKLET else ()

    def own(self, row: Row) -> dict[str, str]:
        """EZID's own columns, by exact name, since an element may be called `url` or `id`."""
        cells = self._cells(row) if self.is_download else {}
        return {field: cells[name] for field, name in _OWN.items() if name in cells}

    def describe(self, row: Row) -> dict[str, str]:
        """The row's who, what and when. A text too long for that is kept only as an element."""
        cells = {n: cell for n, c in self.columns.items() for cell in self._table.cells(row, c)[:1]}
        found, kept = ezid_profiles.describe(cells), ezid_profiles.describe(self.elements(row))
        return {
            field: text
            for field, text in found.items()
            if len(text) <= limits.TEXT_CHARACTERS or text != kept.get(field)
        }

    def elements(self, row: Row) -> dict[str, str]:
        cells = self._cells(row).items() if self._kept else ()
        return {name: x for name, x in cells if name in self._kept and is_storable(name, x)}

    def _cells(self, row: Row) -> dict[str, str]:
        return {name: x for name, x in zip(self._names, row.cells, strict=False) if x}
