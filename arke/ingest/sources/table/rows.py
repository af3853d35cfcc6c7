"""Reading a table's rows as items, with each row's id, ARK, files and parent cells."""

import json
import pickle
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from arke.ark.syntax import parse_named_ark
from arke.ingest.items import Item, source_id_within
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.report import RunReport
from arke.ingest.sources.table.attachments import Attachments, nfc
from arke.ingest.sources.table.columns import ColumnRoles, first_cell
from arke.ingest.sources.table.depths import rows_above
from arke.ingest.table_files import row_names
from arke.model import clock
from arke.model.description import json_object
from arke.model.errors import Invalid
from arke.tables.access import meanings_of, role_of, unclear_cells
from arke.tables.access.lookalikes import Role, first_restricting_cell, may_restrict
from arke.tables.table import Row, Table

_SAMPLE = 500


@dataclass(slots=True)
class SourceRow:
    item: Item
    packed_row: bytes
    """The row, pickled. It is seldom needed again, and takes a third of the memory this way."""
    description: bytes
    """All its cells, the staff-only ones too."""
    has_id: bool
    ark: str | None = None
    parent_cells: tuple[str, ...] = ()
    file_cells: tuple[str, ...] = ()
    staff_file_cells: tuple[str, ...] = ()
    """Those of `file_cells` that are in staff-only columns."""
    outside_parents: tuple[str, ...] = ()
    depth_fault: str | None = None
    """Why its hierarchy number gives it no place. Otherwise `parent_cells` names its parent."""

    @property
    def row(self) -> Row:
        row: Row = pickle.loads(self.packed_row)
        return row


@dataclass
class TableRows:
    source_id: str
    table: Table
    columns: ColumnRoles
    attachments: Attachments
    report: RunReport
    staff_columns: Collection[str]
    entries: dict[str, SourceRow] = field(default_factory=dict)
    """By the name of each row, in the table's order."""
    unclear: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """By column, the place and the text of each access cell that is not understood."""
    lookalikes: dict[str, tuple[str, Role]] = field(default_factory=dict)
    """For each column that is not an access column but looks like one, a cell that shows it."""
    filled: dict[str, object] = field(default_factory=dict)
    """The last cell of each column that has any."""

    @cached_property
    def _above(self) -> list[int | str | None]:
        return list(rows_above(self.table, self.columns.depth)) if self.columns.depth else []

    @cached_property
    def names(self) -> list[tuple[str, str]]:
        """Each row's name and source id."""
        columns = self.columns
        names = names_of(self.table, columns.id, columns.ark, self.staff_columns, self._above)
        return [(name, source_id_within(self.source_id, name)) for name in names]

    def read(self) -> None:
        """Fill `entries`. To save memory, the table then keeps only a sample of its rows."""
        table, where = self.table, row_names(self.table)
        restricts = any(map(role_of, table.columns))
        for at, (row, (name, source_id)) in enumerate(zip(table.rows, self.names, strict=True)):
            item = Item(source_id, "row", name, where(row))
            cells = table.record(row)
            self.filled.update(cells)
            entry = SourceRow(
                item, pickle.dumps(row), canonical_json(cells), self.columns.id in cells
            )
            first = self.entries.setdefault(name, entry)
            if first is entry:
                item.access_meanings = meanings_of(cells) if restricts else item.access_meanings
                for column, cell in unclear_cells(cells) if item.access_meanings else ():
                    self.unclear.setdefault(column, []).append((item.where, cell))
                try:
                    self._fill(entry, row)
                except Invalid as error:
                    self.report.fail_item(item, error)
                if isinstance(above := self._above[at] if self._above else None, int):
                    entry.parent_cells = (self.names[above][0],)
                else:
                    entry.depth_fault = above
                item.lacks_id = not (entry.has_id or entry.ark)
            elif first.description != entry.description:
                for one, other in ((item, first.item), (first.item, item)):
                    self.report.fail_item(
                        one, f"{other.where} has the same id, {name}, but differs"
                    )
        del self.names, self._above
        self._refuse_shared_arks()
        for column in filter(may_restrict, table.columns):
            column_cells = (cell for row in table.rows for cell in table.cells(row, column))
            if found := first_restricting_cell(column, column_cells, clock.now()):
                self.lookalikes[column] = found
        table.rows = table.rows[:: len(table.rows) // _SAMPLE + 1]

    def _fill(self, entry: SourceRow, row: Row) -> None:
        table, columns = self.table, self.columns
        if columns.parent:
            entry.parent_cells = tuple(map(nfc, table.cells(row, columns.parent)))
        entry.file_cells = tuple(x for column in columns.files for x in table.cells(row, column))
        if secret := [column for column in columns.files if column in self.staff_columns]:
            entry.staff_file_cells = tuple(x for column in secret for x in table.cells(row, column))
        entry.item.files["metadata.json"] = entry.description
        if row.fault:
            raise Invalid(row.fault)
        if ark := first_cell(table, row, columns.ark):
            entry.ark = str(parse_named_ark(ark))

    def without_staff_cells(self, description: bytes) -> bytes:
        if not self.staff_columns:
            return description
        return canonical_json(_without(json_object(description), self.staff_columns))

    def _refuse_shared_arks(self) -> None:
        items_by_ark = defaultdict(list)
        for entry in self.entries.values():
            if entry.ark:
                items_by_ark[entry.ark].append(entry.item)
        for ark, items in items_by_ark.items():
            for item in items if len(items) > 1 else ():
                rows = " and ".join(other.where for other in items[:10])
                self.report.fail_item(item, f"{ark} stands on {rows}")


def names_of(
    table: Table,
    id_column: str | None,
    ark_column: str | None,
    secret: Collection[str] = (),
    above: Sequence[int | str | None] = (),
) -> Iterator[str]:
    """Each row's id, or else its ARK, or else a hash of its cells but for the `secret` columns.

    Where `above` has the place of a row's parent, that counts as one of its cells.
    """
    repeats, names = Counter[str](), list[str]()
    for at, row in enumerate(table.rows):
        name = first_cell(table, row, id_column) or normal_ark(first_cell(table, row, ark_column))
        if name is None:
            cells = _without(table.record(row), secret)
            parent = names[place] if above and isinstance(place := above[at], int) else ""
            digest = source_id_within(parent, json.dumps(cells, sort_keys=True))
            repeats[digest] += 1
            name = f"{digest[:12]}-{repeats[digest]}"
        names.append(name)
        yield name


def _without(cells: Mapping[str, object], columns: Collection[str]) -> dict[str, object]:
    return {column: cell for column, cell in cells.items() if column not in columns}


def normal_ark(text: str | None) -> str | None:
    try:
        return text and str(parse_named_ark(text))
    except Invalid:
        return text
