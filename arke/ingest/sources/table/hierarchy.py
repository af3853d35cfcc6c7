"""Arranging a table's rows under the parents that their cells name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from arke.ingest.items import Item, source_id_within
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.sources.table.columns import is_entity, parents_in
from arke.ingest.sources.table.rows import SourceRow, TableRows, normal_ark
from arke.ingest.target_archive import TargetArchive
from arke.model.errors import ArkeError, raise_if_fatal


@dataclass
class Hierarchy:
    archive: TargetArchive
    sheet: TableRows
    top: Item
    ids_of: Callable[[SourceRow], list[str | None]]
    _placeholders: dict[str, Item] = field(default_factory=dict)
    """By source id, the stored rows that a partial sheet leaves out."""
    _earlier: dict[Item, list[Item]] = field(default_factory=dict)
    _outside: dict[str, str] = field(default_factory=dict)

    def keep_absent_rows(self, tree: StoredTree) -> None:
        """For a partial table, make a placeholder for each stored row that the table omits."""
        items = {e.item.pi: e.item for e in self.sheet.entries.values() if e.item.entity}
        for pi, entity in tree.members.items():
            if pi not in items:
                placeholder = Item(
                    entity.source_id or pi,
                    "row",
                    "",
                    f"the row {entity.ark or pi}",
                    is_placeholder=True,
                )
                placeholder.set_entity(entity)
                items[pi] = self._placeholders[placeholder.source_id] = placeholder
        for item in (self.top, *items.values()):
            if branch := tree.branches.get(item.pi):
                self._earlier[item] = [items[pi] for pi in branch.order([]) if pi in items]

    def arrange(self, tree: StoredTree) -> list[Item]:
        """Return every item after all those beneath it."""
        entries = self.sheet.entries
        self._by_ark = {entry.ark: entry.item for entry in entries.values() if entry.ark}
        parents: dict[Item, list[Item]] = {
            placeholder: [] for placeholder in self._placeholders.values()
        }
        for parent, children in self._earlier.items():
            for child in children:
                parents.setdefault(child, []).append(parent)
        columns = self.sheet.columns
        is_placed = columns.parent or columns.depth or columns.is_flat
        last_parents = {} if is_placed else self._last_parents(tree)
        for entry in entries.values():
            # Hierarchy numbers move no stored row of a partial sheet, which may lack its parent.
            if columns.parent or entry.item not in parents:
                if entry.depth_fault:
                    self.sheet.report.fail_item(entry.item, entry.depth_fault)
                found = self._parents_of(entry) or last_parents.get(entry.item)
                parents[entry.item] = found or [self.top]
        order = self._children_first(parents)
        # In a partial sheet, rows keep their order and new ones come last.
        below = {item: dict.fromkeys(self._earlier.get(item, ()), False) for item in self._earlier}
        for child, its_parents in parents.items():
            for parent in its_parents:
                below.setdefault(parent, {})[child] = True
                if parent.is_excluded and not child.is_excluded and not child.entity:
                    self.sheet.report.note(
                        f"{child.where} is linked to its parent only once {parent.where} is stored"
                    )
        for parent, members in below.items():
            parent.children = [child for child, is_there in members.items() if is_there]
        return order

    def _last_parents(self, tree: StoredTree) -> dict[Item, list[Item]]:
        """Where the last run put each row. A sheet with no column of parents moves no row."""
        items = {e.item.pi: e.item for e in self.sheet.entries.values() if e.item.entity}
        parents = dict[Item, list[Item]]()
        for pi in tree.branches.keys() & items.keys():
            for child in tree.branches[pi].child_folder_cids.keys() & items.keys():
                parents.setdefault(items[child], []).append(items[pi])
        return parents

    def _row(self, name: str) -> Item | None:
        if entry := self.sheet.entries.get(name):
            return entry.item
        placeholder = self._placeholders.get(source_id_within(self.sheet.source_id, name))
        return placeholder or self._by_ark.get(normal_ark(name) or "") or self._by_value.get(name)

    @cached_property
    def _by_value(self) -> dict[str | None, Item]:
        """A parent cell may hold a bare 7 where the id cell shows `Box 07`."""
        return {self.ids_of(entry)[-1]: entry.item for entry in self.sheet.entries.values()}

    def _parents_of(self, entry: SourceRow) -> list[Item]:
        found, outside = list[Item](), list[str]()
        for name in (name for cell in entry.parent_cells for name in self._names(cell)):
            if row := self._row(name):
                found.append(row)
            elif not is_entity(name):
                self.sheet.report.fail_item(entry.item, f"no row has the id of its parent, {name}")
            else:
                try:
                    if name not in self._outside:
                        self._outside[name] = self.archive.get(name).pi
                    outside.append(self._outside[name])
                except ArkeError as error:
                    raise_if_fatal(error)
                    self.sheet.report.fail_item(entry.item, f"its parent: {error}")
        entry.outside_parents = tuple(outside)
        return list(dict.fromkeys(found))

    def _names(self, cell: str) -> list[str]:
        """The parents that a cell names: the whole cell if that is a row, or else a list."""
        if self._row(cell):
            return [cell]
        for separators in ("|", "|;", "|;,"):
            names = parents_in(cell, separators)
            if all(self._row(name) or is_entity(name) for name in names):
                return names
        return parents_in(cell, "|;")

    def _children_first(self, parents: dict[Item, list[Item]]) -> list[Item]:
        while True:
            graph = {self.top: list[Item](), **dict(reversed(parents.items()))}
            try:
                order = list(TopologicalSorter(graph).static_order())[::-1]
            except CycleError as error:
                for item in error.args[1][1:]:
                    self.sheet.report.fail_item(item, "it is its own ancestor")
                    parents[item] = [self.top]
            else:
                return [item for item in order if item is not self.top] + [self.top]
