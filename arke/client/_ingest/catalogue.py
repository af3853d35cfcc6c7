"""A table as items: one for each row, under one for the table."""

import json
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from arke.ark.syntax import parse_named_ark
from arke.client._client import Client
from arke.client._http import raise_if_general
from arke.client._ingest.items import Item, Report, source_id_within, with_parts
from arke.client._tables import row_names
from arke.model.errors import ArkeError, Invalid
from arke.model.pi import is_pi
from arke.tables.table import Row, Table

USUAL_COLUMNS = {
    "id": (
        "id",
        "source_id",
        "legacy_id",
        "identifier",
        "local_id",
        "object_id",
        "reference_code",
        "reference",
        "accession_number",
    ),
    "files": ("files", "file", "filenames", "filename", "file_path", "path", "digital_object_path"),
    "parent": ("parent", "parent_id", "parent_pi", "parent_ark", "is_part_of", "part_of"),
    "ark": ("ark", "existing_ark", "ark_id"),
}


@dataclass
class Entry:
    """A row, with the names by which it is known and placed."""

    item: Item
    values: dict[str, str | list[str]]
    ark: str | None = None
    parent: str | None = None
    outside_parent: str | None = None


class Catalogue:
    def __init__(
        self,
        client: Client,
        table: Table,
        chosen: dict[str, str | None],
        files: Path,
        report: Report,
    ) -> None:
        self._client, self._table, self._report = client, table, report
        self._base = files.resolve()
        self._columns = {
            role: table.find(chosen.get(role), usual) for role, usual in USUAL_COLUMNS.items()
        }
        self._listing = cache(lambda folder: {_composed(p.name): p.name for p in folder.iterdir()})
        self.entries: dict[str, Entry] = {}

    def items(self, source_id: str, name: str) -> Iterator[Item]:
        """Yield each item after all those beneath it."""
        if not (self._columns["id"] or self._columns["ark"]):
            self._report.say(
                "Warning: there is no id column, so a row that you edit will become a new entity."
            )
        self._read_rows(source_id)
        self._refuse_shared_arks()
        top = Item(source_id, "table", name, name, {"title": name})
        order = self._arrange(top)
        # Failed rows go first, so that whichever entities hold them know to keep them.
        for key in sorted(order, key=lambda key: not self.entries[key].item.has_failed):
            yield from with_parts(self.entries[key].item)
        yield from with_parts(top)

    def _cell(self, row: Row, role: str) -> str | None:
        return next(map(_composed, self._table.cells(row, self._columns[role])), None)

    def _read_rows(self, table_id: str) -> None:
        name_of, repeats = row_names(self._table), Counter[str]()
        for row in self._table.rows:
            values = self._table.record(row)
            name = self._cell(row, "id") or _normal_ark(self._cell(row, "ark"))
            if name is None:
                repeats[digest := source_id_within("", json.dumps(values, sort_keys=True))] += 1
                name = f"{digest[:12]}-{repeats[digest]}"
            item = Item(source_id_within(table_id, name), "row", name, name_of(row))
            entry = Entry(item, values, parent=self._cell(row, "parent"))
            first = self.entries.setdefault(name, entry)
            if first is entry:
                try:
                    self._fill(entry, row)
                except (Invalid, OSError) as error:
                    self._fail(entry, error)
            elif first.values != values:
                self._report.fail(
                    item.where, f"{first.item.where} has the same id, {name}, but differs"
                )
                self._fail(first, f"{item.where} has the same id, {name}, but differs")

    def _fill(self, entry: Entry, row: Row) -> None:
        if row.fault:
            raise Invalid(row.fault)
        if ark := self._cell(row, "ark"):
            entry.ark = str(parse_named_ark(ark))
        files = entry.item.files
        files["metadata.json"] = json.dumps(
            entry.values, ensure_ascii=False, sort_keys=True
        ).encode()
        for cell in self._table.cells(row, self._columns["files"]):
            for path in self._files_in(cell):
                if files.setdefault(path.name, path) != path:
                    raise Invalid(f"it would have two files called {path.name}")

    def _files_in(self, cell: str) -> list[Path]:
        """A cell names one file or, failing that, several."""
        for separators in ("\n", "\n|", "\n|;", "\n|;,"):
            names = [name.strip() for name in re.split(f"[{separators}]", cell) if name.strip()]
            paths = {name: self._find(name) for name in names}
            if all(paths.values()):
                return [path for path in paths.values() if path]
        absent = [name for name in re.split("[\n|;]", cell) if not self._find(name.strip())]
        hint = "" if "." in cell else " (if that column names no files, give --files-column '')"
        raise Invalid(f"there is no file {(absent or [cell])[0].strip()} in {self._base}{hint}")

    def _find(self, name: str) -> Path | None:
        path = self._base / name
        if not os.path.isfile(path):
            path = self._base
            for step in re.split(r"[/\\]", name):
                if not os.path.isdir(path):
                    return None
                path /= str(self._listing(path).get(_composed(step), step))
        if not os.path.isfile(path):
            return None
        if not path.resolve().is_relative_to(self._base):
            raise Invalid(f"{name} lies outside {self._base}; --files-dir sets that folder")
        return path

    def _refuse_shared_arks(self) -> None:
        holders = defaultdict(list)
        for entry in self.entries.values():
            holders[entry.ark].append(entry)
        for ark, entries in holders.items():
            for entry in entries if ark and len(entries) > 1 else ():
                rows = " and ".join(other.item.where for other in entries[:10])
                self._fail(entry, f"{ark} stands on {rows}")

    def _arrange(self, top: Item) -> list[str]:
        """Give each row to its parent, and return the rows' ids with children first."""
        by_ark = {entry.ark: key for key, entry in self.entries.items() if entry.ark}
        find_outside = cache(lambda reference: self._client.get(reference)["pi"])
        parents = {}
        for key, entry in self.entries.items():
            if entry.parent is None:
                continue
            parent = (
                entry.parent
                if entry.parent in self.entries
                else by_ark.get(_normal_ark(entry.parent) or "")
            )
            if parent:
                parents[key] = parent
            elif not (is_pi(entry.parent) or "ark:" in entry.parent.lower()):
                self._fail(entry, f"no row has the id of its parent, {entry.parent}")
            else:
                try:
                    entry.outside_parent = find_outside(entry.parent)
                except ArkeError as error:
                    raise_if_general(error)
                    self._fail(entry, f"its parent: {error}")
        order = self._parents_first(parents)
        for key, entry in self.entries.items():
            (self.entries[parents[key]].item if key in parents else top).children.append(entry.item)
        for key, parent in parents.items():
            if (above := self.entries[parent].item).has_failed:
                where = self.entries[key].item.where
                self._report.say(
                    f"Note: {where} is linked to its parent only once {above.where} is stored"
                )
        return order[::-1]

    def _parents_first(self, parents: dict[str, str]) -> list[str]:
        while True:
            graph = {
                key: [parents[key]] if key in parents else [] for key in reversed(self.entries)
            }
            try:
                return list(TopologicalSorter(graph).static_order())
            except CycleError as error:
                for key in error.args[1][1:]:
                    self._fail(self.entries[key], "it is its own ancestor")
                    del parents[key]

    def _fail(self, entry: Entry, cause: object) -> None:
        if not entry.item.has_failed:
            entry.item.has_failed = True
            self._report.fail(entry.item.where, cause)


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _normal_ark(text: str | None) -> str | None:
    try:
        return text and str(parse_named_ark(text))
    except Invalid:
        return text
