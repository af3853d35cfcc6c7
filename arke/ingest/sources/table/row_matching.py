"""Matching each row with its stored entity, so that no row gets a second ARK."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import source_id_within
from arke.ingest.merging.last_run import IngestedEntity, StoredTree
from arke.ingest.merging.own_components import canonical_json, json_file
from arke.ingest.sources.table.attachments import nfc
from arke.ingest.sources.table.columns import first_cell
from arke.ingest.sources.table.rows import SourceRow, TableRows, names_of
from arke.ingest.target_archive import EntityVersion, StoredTable
from arke.model.description import FOLDER, METADATA, describe, json_object
from arke.tables.table import Table

_SAMPLE = 25


@dataclass
class RowMatcher:
    sheet: TableRows
    reader: ArchiveReader
    tree: StoredTree
    changed: list[tuple[bytes, SourceRow]] = field(default_factory=list)
    """The rows that were matched by id and have changed, each after its stored description."""
    unclaimed: dict[str, bytes] = field(default_factory=dict)
    """By PI, the descriptions of stored rows that no row matches. Filled only if rows are new."""

    @cached_property
    def _first_release_table(self) -> Table:
        return self.sheet.table.as_released()

    @cached_property
    def _first_release_id_column(self) -> str | None:
        column = self.sheet.columns.id
        return column and self._first_release_table.columns[self.sheet.table.columns.index(column)]

    def _first_release_description(self, entry: SourceRow) -> bytes:
        return canonical_json(
            self._first_release_table.record(self.sheet.table.released_row(entry.row))
        )

    def ids(self, entry: SourceRow) -> list[str | None]:
        table, row = self.sheet.table, entry.row
        earlier = first_cell(
            self._first_release_table, table.released_row(row), self._first_release_id_column
        )
        return [first_cell(table, row, self.sheet.columns.id), earlier]

    def _id_in(self, description: bytes) -> str | None:
        fields = json_object(description)
        cell = fields.get(self.sheet.columns.id or "") or fields.get(
            self._first_release_id_column or ""
        )
        cell = cell[0] if isinstance(cell, list) else cell
        return nfc(cell) if isinstance(cell, str) else None

    def match(self) -> None:
        """Match the rows whose ids found nothing with the stored entities that no row has matched.

        Such a row was stored under another column's id, or when its cells were read differently.
        """
        entries = list(self.sheet.entries.values())
        if self.sheet.staff_columns:
            self._tell_twins_apart(entries)
        self._drop_false_matches(entries)
        claimed = {entry.item.pi for entry in entries}
        free = {pi: entity for pi, entity in self.tree.members.items() if pi not in claimed}
        if not (unmatched := [entry for entry in entries if entry.item.entity is None]):
            return
        earlier, typed = self.tree.descriptions(free.values()), self._added_by_curators(claimed)
        known = defaultdict[Hashable, deque[str]](deque)
        for pi, description in earlier.items():
            for key in (_cells_digest(description), ("id", self._id_in(description))):
                known[key].append(pi)
            if self.sheet.staff_columns and self._id_in(description) is None:
                known["public", self.sheet.without_staff_cells(description)].append(pi)
        arks = [entry.ark for entry in unmatched if entry.ark and earlier]
        for ark, pi in self.reader.archive.pis_of_arks(arks).items():  # primary or not
            if pi in earlier:
                known[ark].append(pi)
        for entity in typed:
            description, free[entity.pi] = self.reader.read(entity.components[METADATA]), entity
            known["typed", self._id_in(description), describe(description).title].append(entity.pi)
        for keys_of in self._key_functions() if free else ():
            for entry in (entry for entry in unmatched if entry.item.entity is None):
                for candidates in filter(None, map(known.get, keys_of(entry))):
                    while candidates and entry.item.entity is None:
                        entry.item.set_entity(free.pop(candidates.popleft(), None))
        self.unclaimed = {pi: description for pi, description in earlier.items() if pi in free}

    def _key_functions(self) -> list[Callable[[SourceRow], Iterable[Hashable]]]:
        """A row's keys, the surest first: its ARK, its cells, its id, and its id and title.

        The last, for a row that has no id, is its public cells.
        """

        def ids(entry: SourceRow) -> Iterable[str]:
            return filter(None, self.ids(entry))

        return [
            lambda entry: filter(None, [entry.ark]),
            lambda entry: (
                _cells_digest(entry.description),
                _cells_digest(self._first_release_description(entry)),
                _digest(filter(None, (row := entry.row).written or row.cells)),
            ),
            lambda entry: (("id", name) for name in ids(entry)),
            lambda entry: (
                ("typed", name, describe(entry.description).title) for name in ids(entry)
            ),
            lambda entry: (
                [("public", self.sheet.without_staff_cells(entry.description))]
                if entry.item.lacks_id
                else []
            ),
        ]

    def _tell_twins_apart(self, entries: list[SourceRow]) -> None:
        """Match by their staff-only cells the rows that have no id and the same public cells.

        Their source ids only count them, and so shift when one is added, removed or moved.
        """
        twins, public = defaultdict[bytes, list[SourceRow]](list), self.sheet.without_staff_cells
        for entry in (entry for entry in entries if entry.item.lacks_id):
            twins[public(entry.description)].append(entry)
        taken = {entry.item.pi for entry in entries if not entry.item.lacks_id}
        stored = {pi: x for pi, x in self.tree.members.items() if twins and pi not in taken}
        stored |= {x.pi: x for rows in twins.values() for e in rows if (x := e.item.entity)}
        same = defaultdict[bytes, deque[EntityVersion]](deque)
        for pi, description in self.tree.descriptions(stored.values()).items():
            same[description].append(stored[pi])
        for rows in twins.values():
            counted = [entity for row in rows if (entity := row.item.entity)]
            unused = deque((r.item.source_id, r.item.name) for r in rows if not r.item.entity)
            for row in rows:
                found = same.get(row.description)
                row.item.set_entity(found.popleft() if found else None)
            matched = {row.item.pi for row in rows}
            spare = deque(entity for entity in counted if entity.pi not in matched)
            for item in (row.item for row in rows if not row.item.entity):
                if spare:
                    item.set_entity(spare.popleft())
                else:
                    item.source_id, item.name = unused.popleft()

    def _added_by_curators(self, claimed: Collection[str]) -> list[EntityVersion]:
        """Entities below the table that no ingest has made."""
        listed = {pi for branch in self.tree.branches.values() for pi in branch.children}
        found = self.reader.archive.by_pi(listed.difference(self.tree.members, claimed)).values()
        added = [h for h in found if METADATA in h.components and FOLDER not in h.components]
        self.reader.prefetch(entity.components[METADATA] for entity in added)
        return added

    def _drop_false_matches(self, entries: list[SourceRow]) -> None:
        """Undo each match with an entity that was stored under the same id from another column.

        That happens when both columns count from 1.
        """
        differing = {
            entity.pi: (entry, entity)
            for entry in entries
            if (entity := entry.item.entity)
            if entity.components.get(METADATA) != HashedFile.of(entry.description).cid
        }
        earlier = self.tree.descriptions([entity for _, entity in differing.values()])
        for pi, description in earlier.items():
            entry, was = differing[pi][0], self._id_in(description)
            if was not in (None, entry.item.name) and was not in self.ids(entry):
                entry.item.source_id = source_id_within(
                    entry.item.source_id, self.sheet.columns.id or ""
                )
                entry.item.set_entity(None)
            elif description != entry.description:
                self.changed.append((description, entry))

    def is_only_read_differently(self) -> bool:
        """Whether the first release would find this file unchanged, but read it otherwise."""
        claimed = {entry.item.pi for entry in self.sheet.entries.values()}
        entries = [entry for entry in self.sheet.entries.values() if not entry.item.is_excluded]
        entities = [entity for entry in entries if (entity := entry.item.entity)]
        unclaimed = [entity for pi, entity in self.tree.members.items() if pi not in claimed]
        # The first release took a line of units, or a total, for a row.
        passed = map(self.sheet.table.released_row, self.sheet.table.preamble)
        no_rows = {canonical_json(self._first_release_table.record(row)) for row in passed}
        if len(entities) < len(entries) or len(unclaimed) > len(no_rows):
            return False
        if not no_rows.issuperset(self.tree.descriptions(unclaimed).values()):
            return False
        earlier = self.tree.descriptions(entities)
        if any(
            earlier[entry.item.pi] != self._first_release_description(entry) for entry in entries
        ):
            return False
        for entry, entity in zip(entries, entities, strict=True):
            now = {
                file.sha256 for file in entry.item.files.values() if isinstance(file, HashedFile)
            }
            then = IngestedEntity(self.reader, entity).entries
            kept = {name for name, file in entry.item.files.items() if file is None}
            files = (file for x, file in then.items() if x != METADATA and file["name"] not in kept)
            if any(file["sha256"] not in now for file in files):
                return False
        differs = any(earlier[entry.item.pi] != entry.description for entry in entries)
        return differs or bool(unclaimed) or self.sheet.columns.are_new

    def other_table(self) -> StoredTable | None:
        """The table that most of these rows belong to already, if there is one."""
        sheet, step = self.sheet, max(len(self.sheet.entries) // _SAMPLE, 1)
        ways = [
            list(sheet.entries)[::step],
            list(
                islice(
                    names_of(
                        self._first_release_table, self._first_release_id_column, sheet.columns.ark
                    ),
                    _SAMPLE,
                )
            ),
            list(islice(names_of(self._first_release_table, None, sheet.columns.ark), _SAMPLE)),
        ]
        tables = self.reader.archive.tables(self.reader.org)
        names = {name for way in ways for name in way}
        found = self.reader.by_source_id(
            source_id_within(table.source_id, name) for table in tables for name in names
        )

        def share(table: StoredTable) -> float:
            known = {name for name in names if source_id_within(table.source_id, name) in found}
            return max(len(known.intersection(way)) / max(len(way), 1) for way in ways)

        def only_numbers_match(table: StoredTable) -> bool:
            ids = {name: source_id_within(table.source_id, name) for name in ways[0]}
            entities = {
                name: found[key] for name, key in ids.items() if name.isdigit() and key in found
            }
            earlier = self.tree.public_descriptions(entities.values())
            return 2 * len(entities) > len(ids) and not any(
                describe(earlier[entity.pi]).title
                == describe(sheet.entries[name].description).title
                for name, entity in entities.items()
            )

        likely = sorted((table for table in tables if share(table) > 0.5), key=share, reverse=True)
        return next((table for table in likely if not only_numbers_match(table)), None)


def _cells_digest(description: bytes) -> int:
    """A hash of a row's cells that ignores their headings and any leading zeros."""
    values = json_object(description).values()
    return _digest(str(cell) for x in values for cell in (x if isinstance(x, list) else [x]))


def _digest(cells: Iterable[str]) -> int:
    bare = sorted(cell.lstrip("0") if cell.isdigit() else cell for cell in cells)
    return int(json_file(bare).sha256, 16)
