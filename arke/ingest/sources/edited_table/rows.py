"""Reading an edited table: the entity that each row stands for, and the row's cells."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from arke.ingest.report import RunReport
from arke.ingest.sources.edited_table.cells import CUT, OWN, PREFIX, key_of
from arke.ingest.table_files import row_name, unguard
from arke.ingest.target_archive import TargetArchive
from arke.model.errors import Invalid
from arke.model.pi import is_pi
from arke.tables.table import Row, Table

_VERSION = re.compile(r"([0-9]{1,18})([.,]0+)?")


@dataclass(slots=True, eq=False)
class EditedRow:
    """`name` is empty for a new row. `parents` are PIs, and None where the table does not say."""

    place: int
    row: Row
    name: str
    pi: str = ""
    version: int | None = None
    parents: tuple[str, ...] | None = None

    @property
    def where(self) -> str:
        return row_name(self.place, self.row.number)


class EditedSheet:
    def __init__(self, table: Table, is_workbook: bool, report: RunReport) -> None:
        self.table, self.report, self._is_workbook = table, report, is_workbook
        self._own, self.keys = _columns(table)
        self.only_text = {key_of(h) for h in table.headings if h.lower().startswith(PREFIX)}
        """The fields with a heading such as `metadata.access`, which never restricts a row."""
        self.failed = set[EditedRow]()
        self.lines = [
            EditedRow(place, row, self._cell(row, "ark")) for place, row in enumerate(table.rows, 1)
        ]

    def fail(self, line: EditedRow, cause: object) -> None:
        if line not in self.failed:
            self.failed.add(line)
            self.report.fail(line.where, cause)

    def cells(self, line: EditedRow) -> dict[str, str]:
        """The row's cells by the key of their field, including the empty cells."""
        cells = line.row.cells
        return {key: cells[at] if at < len(cells) else "" for key, at in self.keys.items()}

    def typed(self, cell: str) -> str:
        return cell if self._is_workbook else unguard(cell)

    def has_version(self, line: EditedRow) -> bool:
        return bool(self._cell(line.row, "version"))

    def lacks(self, line: EditedRow, key: str) -> bool:
        """Whether a line of text ends before that field's cell."""
        return not self._is_workbook and self.keys.get(key, 0) >= len(line.row.cells)

    def identify(self, archive: TargetArchive) -> dict[str, EditedRow]:
        """Look up the ARKs in all rows, and return by PI the one row of each entity."""
        names = {line.name for line in self.lines}
        names.update(name for line in self.lines for name in self._parent_names(line) or ())
        pis = {name: name.upper() for name in names if is_pi(name)}
        pis |= archive.pis_of_arks(name for name in names if name and name not in pis)
        alike = defaultdict(list)
        for line in self.lines:
            line.pi = pis.get(line.name, "")
            try:
                self._read(line, pis)
            except Invalid as error:
                self.fail(line, error)
            if line.pi:
                alike[line.pi].append(line)
        for first, *others in alike.values():
            if any(self._contents(line) != self._contents(first) for line in others):
                rows = " and ".join(line.where for line in [first, *others[:9]])
                for line in [first, *others]:
                    self.fail(line, f"{first.name} stands on {rows}, with different cells")
        return {pi: lines[0] for pi, lines in alike.items()}

    @cached_property
    def named(self) -> set[str]:
        """Every entity that it has as a row or as a parent."""
        return {pi for line in self.lines for pi in (line.pi, *(line.parents or ()))}

    @cached_property
    def tops(self) -> list[str]:
        """The parents that are not rows, the most frequent first. The export was of one of them."""
        listed = {line.pi for line in self.lines}
        heads = Counter(
            line.parents[0]
            for line in self.lines
            if line.pi and line.parents and listed.isdisjoint(line.parents)
        )
        return [pi for pi, _ in heads.most_common()]

    def _read(self, line: EditedRow, pis: dict[str, str]) -> None:
        if line.row.fault:
            raise Invalid(line.row.fault)
        if line.name and not line.pi:
            raise Invalid(f"no entity has the ARK {line.name[:200]}. For a new one, leave it empty")
        if line.name and (cell := self._cell(line.row, "version")):
            if not (number := _VERSION.fullmatch(cell)) or not int(number[1]):
                raise Invalid(f"its version, {cell[:60]!r}, is not a whole number from 1")
            line.version = int(number[1])
        if (names := self._parent_names(line)) is not None:
            if unknown := [name for name in names if name not in pis]:
                raise Invalid(f"no entity has the ARK of its parent, {unknown[0][:200]}")
            line.parents = tuple(dict.fromkeys(pis[name] for name in names))
        headings = self.table.headings
        for at, cell in enumerate(line.row.cells[: len(headings)] if "" in headings else ()):
            if cell and not headings[at]:
                raise Invalid(f"its cell {cell[:60]!r} is in column {at + 1}, which has no heading")

    def _contents(self, line: EditedRow) -> object:
        return line.version, line.parents, line.row.fault, self.cells(line)

    def _parent_names(self, line: EditedRow) -> list[str] | None:
        cell = self._cell(line.row, "parent")
        if "parent" not in self._own or cell.endswith(CUT):
            return None
        return [name.strip() for name in re.split("[|\n]", cell) if name.strip()]

    def _cell(self, row: Row, name: str) -> str:
        at = self._own.get(name)
        return row.cells[at] if at is not None and at < len(row.cells) else ""


def _columns(table: Table) -> tuple[dict[str, int], dict[str, int]]:
    """Where the table's own three columns are, and where each field is."""
    own, keys = dict[str, int](), dict[str, int]()
    for at, heading in enumerate(table.headings):
        places, name = (own, heading.lower()) if heading.lower() in OWN else (keys, key_of(heading))
        if heading and places.setdefault(name, at) != at:
            raise Invalid(
                f"Columns {places[name] + 1} and {at + 1} are both called {heading[:60]!r}. "
                "Keep one, and part several values in a cell by |."
            )
    if "ark" not in own:
        raise Invalid(
            f"Line {table.header_row}, the header, has no column 'ark'. Apply a table that "
            "`arke table export` wrote, or name its header with --header-row. "
            "A new table goes in with `arke ingest --table`.",
            options=["header_row"],
        )
    return own, keys
