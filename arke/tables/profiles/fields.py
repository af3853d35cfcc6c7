"""Turning the cells of another system's sheet into Arke's fields, as its profile says."""

import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterator

from arke.tables.profiles.profile import YES, Joined, Profile
from arke.tables.row import Row
from arke.tables.table import Table

_STATUS = "publication status"


class ProfileFields:
    """Making one renames the table's columns, and adds columns after them. Then call `join`.

    No column moves, and a row whose cells change keeps them in `written`.
    """

    def __init__(self, table: Table, profile: Profile, names: list[str], mapped: Collection[str]):
        """`names` are the columns as the sheet has them. The user has named the `mapped` ones."""
        self._table, self._profile, self._width = table, profile, len(names)
        self._places = {at: re.sub(r"[\s_-]+", "_", name.lower()) for at, name in enumerate(names)}
        self._free = {at for at, name in enumerate(names) if name not in mapped}
        self._taken = set(table.columns)
        self.renamed = dict[str, str]()
        self.staff_only = set[str]()
        self.status_columns = set[str]()
        """The columns that say which rows are drafts."""
        self.is_applied = False
        """Whether any row is stored otherwise than it would be without the profile."""
        for pattern, field in profile.fields.items():
            for at, found in self._matching(pattern):
                if at in self._free and (name := found.expand(field)) not in self._taken:
                    table.columns[at] = self.renamed[names[at]] = name
                    self.is_applied |= self._is_filled(at)
        for pattern in profile.staff_only:
            self._keep_for_staff(*(at for at, _ in self._matching(pattern)))
        self._withhold_cells()
        self._add_status()
        self._joins = [
            (rule, found, sources, self._add_column(rule.field))
            for rule in profile.joined
            if rule.field not in self._taken
            for at, found in self._matching(rule.columns[0])
            if self._free.issuperset(sources := [at, *self._beside(found, *rule.columns[1:])])
        ]

    def join(self, secret: Container[str]) -> None:
        """Fill the joined fields. No cell of a `secret` column goes into one."""
        for rule, found, sources, to in self._joins:
            if not any(self._table.columns[at] in secret for at in sources):
                for row in filter(self._condition(rule, found), self._table.rows):
                    self._move(row, sources, to, rule.separator)

    def _condition(self, rule: Joined, found: re.Match[str]) -> Callable[[Row], bool]:
        column, pattern = rule.only_if or ("", "")
        places = self._beside(found, column)
        return lambda row: all(_says(pattern, _cell(row, at)) for at in places)

    def _withhold_cells(self) -> None:
        """An unpublished cell goes to a staff-only column. An empty flag withholds nothing."""
        flags = set[int]()
        for pattern, flag in self._profile.published_by.items():
            for at, found in self._matching(pattern):
                if places := self._beside(found, flag):
                    to = self._add_column(f"unpublished_{self._table.columns[at]}")
                    for row in self._table.rows:
                        if not all(_says(f"|{YES}", _cell(row, place)) for place in places):
                            self._move(row, [at], to)
                    self._keep_for_staff(to)
                    flags.update(places)
        for row in self._table.rows:
            for at in flags:
                self._set(row, at, "")

    def _add_status(self) -> None:
        rules = [
            (at, pattern)
            for column, pattern in self._profile.published_if.items()
            for at, _ in self._matching(column)
            if at in self._free
        ]
        if rules:
            self.status_columns = {self._table.columns[at] for at, _ in rules}
            to = self._add_column(_STATUS)
            for row in self._table.rows:
                if not all(_says(pattern, _cell(row, at)) for at, pattern in rules):
                    self._set(row, to, "draft")

    def _matching(self, pattern: str) -> Iterator[tuple[int, re.Match[str]]]:
        return ((at, x) for at, name in self._places.items() if (x := re.fullmatch(pattern, name)))

    def _beside(self, found: re.Match[str], *columns: str) -> list[int]:
        names = map(found.expand, columns)
        return [at for name in names for at, other in self._places.items() if other == name]

    def _is_filled(self, at: int) -> bool:
        return any(_cell(row, at) for row in self._table.rows)

    def _keep_for_staff(self, *places: int) -> None:
        self.staff_only.update(self._table.columns[at] for at in places if self._is_filled(at))
        self.is_applied |= bool(self.staff_only)

    def _add_column(self, name: str) -> int:
        self._table.columns.append(name)
        self._table.headings = [*self._table.headings, name]
        return len(self._table.columns) - 1

    def _move(self, row: Row, sources: list[int], to: int, separator: str = "") -> None:
        cells = dict.fromkeys(filter(None, (_cell(row, at) for at in sources)))
        self._set(row, to, separator.join(cells))
        for at in sources:
            self._set(row, at, "")

    def _set(self, row: Row, at: int, cell: str) -> None:
        if cell == _cell(row, at) or row.fault:
            return
        if row.written is None:
            row.written, row.cells = row.cells, row.cells[: self._width]
        row.cells += [""] * (at + 1 - len(row.cells))
        row.cells[at], self.is_applied = cell, True


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _says(pattern: str, cell: str) -> bool:
    return bool(re.fullmatch(pattern, unicodedata.normalize("NFKC", cell), re.IGNORECASE))
