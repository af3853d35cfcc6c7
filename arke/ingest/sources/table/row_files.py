"""Giving each row its files: those that are supplied, and the stored ones that it must keep.

A stored file leaves its row only when a column of files named it, is still there, and has stopped
naming it. That the file or the column was not sent says nothing.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import label_of
from arke.ingest.sources.table.attachments import NamedFile, folded, steps_of
from arke.ingest.sources.table.rows import SourceRow, TableRows
from arke.ingest.staff_only.selection import StaffOnlySelection
from arke.model.access import STAFF
from arke.model.description import METADATA, json_object
from arke.model.errors import Invalid
from arke.model.files.names import natural_key
from arke.model.files.system_files import STAFF_ONLY_FOLDER

_DESCRIPTION = "metadata.json"
_MARK = re.compile(r" \([^/]*\)(?=(\.[^.]*)?$)")
_END_OF_A_NAME = re.compile(r"\||\.\w+\s*[;,]")


class _StoredRow(NamedTuple):
    """What the last run found in a row."""

    names: dict[str, str]
    """The names of its files in their cell's order, by their folded spelling."""
    cells: dict[str, str]
    """Its cells by column, folded."""

    def columns_naming(self, path: str) -> set[str]:
        whole = re.compile(rf"(^|[|;,\n/\\])\s*{re.escape(folded(path))}\s*($|[|;,\n])")
        return {column for column, cell in self.cells.items() if whole.search(cell)}


_NEW_ROW = _StoredRow({}, {})


@dataclass
class RowFiles:
    """Call `attach` once the rows have been matched with their entities."""

    sheet: TableRows
    tree: StoredTree
    lacks_column: bool
    """Whether a column that has named files is not in this sheet."""
    staff_only: StaffOnlySelection
    supplied: set[Path] = field(default_factory=set)
    not_found: list[str] = field(default_factory=list)
    """The names that lead neither to a supplied file nor to a stored one."""

    def attach(self) -> None:
        entries = self.sheet.entries.values()
        self.sheet.attachments.expect(cell for entry in entries for cell in entry.file_cells)
        named = {entry.item: self._named_by(entry, _NEW_ROW) for entry in entries}
        unsure = [entry for entry in entries if self._may_keep_files(entry, named[entry.item])]
        entities = [entity for entry in unsure if (entity := entry.item.entity)]
        descriptions = self.tree.descriptions(entities)
        self.tree.prefetch_file_lists(entities)
        for entry in entries:
            stored = _NEW_ROW
            if (entity := entry.item.entity) and entity.pi in descriptions:
                earlier = self.tree.of(entity)
                listed = {x: e.entries[x]["name"] for x, e in earlier.entity_with_file.items()}
                order = [*earlier.whole.folder.get("file_order", ()), *_by_name(listed)]
                names = [listed[x] for x in order if x in listed and x != METADATA]
                names += earlier.whole.staff_record.files
                cells = json_object(descriptions[entity.pi])
                stored = _StoredRow(
                    {folded(name): name for name in names},
                    {column: folded(_text_of(cell)) for column, cell in cells.items()},
                )
                named[entry.item] = self._named_by(entry, stored)
            if not entry.item.is_excluded and (named[entry.item] or stored.names):
                self._fill(entry, named[entry.item], stored)

    def _named_by(
        self, entry: SourceRow, stored: _StoredRow, cells: Sequence[str] | None = None
    ) -> list[NamedFile]:
        """The files that some of a row's cells name, or by default all."""

        def is_stored(written: str) -> bool:
            # The list "a/1.tif|a/2.tif" ends like a path to 2.tif, but is none.
            folders = steps_of(written)[:-1]
            is_list = any(_END_OF_A_NAME.search(folder) for folder in folders)
            return not is_list and bool(_stored_names(written, stored))

        cells = entry.file_cells if cells is None else cells
        try:
            find = self.sheet.attachments.named_in
            named = [file for cell in cells for file in find(cell, is_stored)]
        except (Invalid, OSError) as error:
            self.sheet.report.fail_item(entry.item, error)
            return []
        self.supplied.update(path for _, path in named if path)
        return list(dict.fromkeys(named))

    def _may_keep_files(self, entry: SourceRow, named: list[NamedFile]) -> bool:
        """Whether the last run's record of the row must be fetched. Mostly it need not be."""
        item = entry.item
        if item.entity is None or item.is_excluded:
            return False
        if STAFF in item.entity.components:
            return True
        if self.lacks_column and item.entity.ver > 1:
            return True  # the record may list a file that a curator has removed
        labels = {label_of(path.name, item) for _, path in named if path}
        has_others = not labels.issuperset(self.tree.files_of(item.entity))
        return has_others or not all(path for _, path in named)

    def _fill(self, entry: SourceRow, named: list[NamedFile], stored: _StoredRow) -> None:
        item, absent = entry.item, list[str]()
        in_staff_cells, secret = self._named_by(entry, stored, entry.staff_file_cells), set[str]()
        for written, path in named:
            if path:
                free = (name for name in names_for(path) if item.files.get(name, path) == path)
                item.files[name := next(free)] = path
            elif kept := [
                name for name in _stored_names(written, stored) if name not in item.files
            ]:
                item.files[name := kept[0]] = None
            else:
                absent.append(written)
                continue
            is_table = self.sheet.staff_columns and self.sheet.attachments.is_table(written)
            if (written, path) in in_staff_cells or is_table:
                secret.add(name)
            elif path and STAFF_ONLY_FOLDER in path.parts:
                cause = f"{written} is in {STAFF_ONLY_FOLDER}, so its column must be staff-only"
                self.sheet.report.fail_item(item, cause)
        self.not_found += absent
        # A row that was stored without a file that it named is not held up by that file.
        if new := [x for x in absent if not stored.columns_naming(x)]:
            hint = (
                "" if "." in new[0] else " (if that column names no files, give --files-column '')"
            )
            cause = f"there is no file {new[0]} in {self.sheet.attachments.base}{hint}"
            self.sheet.report.fail_item(item, cause)
        present = set(map(folded, item.files))
        for key, name in stored.names.items():
            if key not in present and not self._is_removed(key, stored):
                item.files[name] = None
                if any(column in self.staff_only for column in _columns_naming(key, stored)):
                    secret.add(name)
        # A file that a public cell names too is staff-only, however that cell spells its path.
        secret.update(
            x for w, path in in_staff_cells if not path for x in _stored_names(w, stored)[:1]
        )
        item.staff_files = {x: item.files.pop(x) for x in list(item.files) if x in secret}
        names = [name for name in item.files if name != _DESCRIPTION]
        if names != sorted(names, key=natural_key):
            item.file_order = [label_of(name, item) for name in names]

    def _is_removed(self, name: str, stored: _StoredRow) -> bool:
        """Whether a file that no cell names today was named in a column that is still read."""
        return not _columns_naming(name, stored).isdisjoint(self.sheet.columns.files)


def _columns_naming(name: str, stored: _StoredRow) -> set[str]:
    return stored.columns_naming(name) or stored.columns_naming(_MARK.sub("", name))


def names_for(path: PurePosixPath | Path) -> Iterator[str]:
    """A file's own name and, in case that is taken, the same with its folder's in brackets."""
    yield path.name
    for n in count(1):
        yield f"{path.stem} ({path.parent.name}{f' {n}' if n > 1 else ''}){path.suffix}"


def _stored_names(written: str, stored: _StoredRow) -> list[str]:
    """The row's stored files that a path may mean. A name that has its folder in it is surer."""
    if not stored.names:
        return []
    plain, *marked = islice(names_for(PurePosixPath(*steps_of(written))), len(stored.names) + 1)
    return [name for x in (*marked, plain) if (name := stored.names.get(folded(x)))]


def _by_name(names: dict[str, str]) -> list[str]:
    return sorted(names, key=lambda label: natural_key(names[label]))


def _text_of(cell: object) -> str:
    return "\n".join(map(str, cell)) if isinstance(cell, list) else str(cell)
