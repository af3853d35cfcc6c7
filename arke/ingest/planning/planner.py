"""Finding which items must be written, and every conflict with a curator's changes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging import item_merge
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import folder_details, folder_heading, json_file
from arke.ingest.options import Prefer
from arke.ingest.report import RunReport
from arke.ingest.staff_only.separation import StaffSeparator
from arke.ingest.writing import parts
from arke.ingest.writing.item_writes import ItemWrites
from arke.ingest.writing.uploader import Uploader, count_unread
from arke.model.access import STAFF
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.errors import Conflict
from arke.model.pi import new_pi
from arke.model.three_way import conflict


@dataclass
class EntityCounts:
    created: int = 0
    updated: int = 0
    unchanged: int = 0

    def add(self, change: ItemWrites) -> None:
        created = sum(write["op"] == "create" for write in change.writes)
        self.created += created
        self.updated += len(change.writes) - created
        self.unchanged += change.unchanged


class FileChanges(NamedTuple):
    """What a run does to the files of one stored entity."""

    attached: set[str]
    """The labels of the files that are new, or have new content."""
    removed: list[str]
    """The names of the files that leave."""
    staff_attached: int = 0
    staff_removed: Sequence[str] = ()


@dataclass
class IngestPlanner:
    """`items` has children before their parents, and each stored item knows its entity."""

    reader: ArchiveReader
    tree: StoredTree
    items: Sequence[Item]
    uploader: Uploader
    report: RunReport
    prefer: Prefer
    separator: StaffSeparator
    counts: EntityCounts = field(default_factory=EntityCounts)
    to_write: list[Item] = field(default_factory=list)
    file_changes: dict[Item, FileChanges] = field(default_factory=dict)
    _excluded: dict[str, Item] = field(default_factory=dict)
    _refused_children: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def plan(self) -> None:
        """Find what would change, and every conflict. Nothing is sent."""
        stored = [item for item in self.items if item.entity and not item.is_excluded]
        self.uploader.progress.expect(count_unread(stored))
        self.uploader.look_up(stored)
        self._resolve_moves()
        self._excluded = {item.pi: item for item in self.items if item.is_excluded and item.entity}
        unsure = [i for i in self.items if not i.is_excluded and not self._is_surely_unchanged(i)]
        unchanged = sum(not item.is_excluded for item in self.items) - len(unsure)
        self._prefetch([item for item in unsure if item.entity])
        for item in unsure:
            self._skip_what_was_destroyed(item)
        failures = None
        # An item that fails changes its parents' children, so plan again until none fails.
        while failures != self.report.failed:
            failures = self.report.failed
            self.to_write = []
            self.counts = EntityCounts(unchanged=unchanged)
            for item in unsure:
                if not item.is_excluded:
                    self._plan(item)

    def _skip_what_was_destroyed(self, item: Item) -> None:
        """Keep a rerun from bringing back what was destroyed.

        With its `_folder` or `_files` destroyed, an item has nothing to merge from, so it is
        excluded. With its description destroyed, the source's is ignored, even if it was edited.
        """
        if item.entity is None:
            return
        stored = self.tree.of(item.entity)
        causes = (ingested.why_record_destroyed for ingested in stored.whole_and_parts)
        if cause := next(filter(None, causes), None):
            item.is_excluded = item.is_destroyed = True
            self._excluded[item.pi] = item
            self.report.skip(item.where, f"it stays as it is, since its record was {cause}")
        elif not item.description_is_destroyed and (lost := stored.whole.destroyed_description):
            item.description_is_destroyed = True
            if item.metadata is None:
                item.files["metadata.json"] = None
            self.report.skip(item.where, f"its description was {self.reader.destroyed[lost]}")

    def drop_plan(self) -> None:
        """Write nothing, and count every item as unchanged."""
        parts = sum(len(branch.parts) for branch in self.tree.branches.values())
        self.to_write, self.file_changes = [], {}
        self.counts = EntityCounts(unchanged=parts + sum(not i.is_excluded for i in self.items))
        for item in self.items:
            item.set_entity(item.entity)

    def detached(self) -> set[str]:
        """The PIs of the entities that the last run stored would no longer be beneath the top."""
        if not self.counts.updated:
            return set()
        kept, branches = {item.pi for item in self.items}, self.tree.branches
        waiting = [item.pi for item in self.items if item.is_excluded]
        while waiting:  # everything beneath an excluded item stays too
            if branch := branches.get(waiting.pop()):
                waiting += (below := branch.child_folder_cids.keys() - kept)
                kept |= below
        gone = self.tree.members.keys() - kept
        # What a curator has put under a detached entity leaves with it.
        listed = {pi for parent in branches.keys() - gone for pi in branches[parent].children}
        for branch in [branches[pi] for pi in gone if pi in branches]:
            gone |= set(branch.children).difference(branch.child_folder_cids, listed)
        return gone

    def _plan(self, item: Item) -> None:
        if item.entity is None:  # a new item's files are read only when they are uploaded
            item.pi = item.pi or new_pi()
            children = [child for child in item.children if not child.is_excluded]
            self.counts.created += 1 + len(parts.split(item, children))
        else:
            try:
                self.counts.add(change := self.writes_for(item))
            except Conflict as error:
                return self.fail_item(item, error)
            if not change.writes:
                return None
        return self.to_write.append(item)

    def _is_surely_unchanged(self, item: Item) -> bool:
        """Whether an item with no children would give the `_folder` that it has.

        Nothing is fetched.
        """
        if item.entity is None or item.children or item.pi in self.tree.branches:
            return False
        if item.is_placeholder:
            return not item.files
        if item.access_cells_changed or item.staff_fields or item.staff_files:
            return False
        source = item_merge.snapshot_of(item, None, {})
        is_edited = item.entity.components.get(METADATA) != source.metadata.cid
        if source.staff or (item.listed_fields and is_edited):
            return False
        folder = folder_heading(item)
        folder["files"] = json_file(source.entries).cid
        folder["metadata"], folder["children"] = source.metadata.cid, {}
        if json_file(folder).cid == item.folder_cid:
            return True
        folder |= folder_details(source.entries, source.cids, ())
        return json_file(folder).cid == item.folder_cid

    def _prefetch(self, items: Sequence[Item]) -> None:
        entities = [item.entity for item in items if item.entity]
        labels = (FOLDER, FILE_LIST, METADATA, STAFF)
        self.reader.prefetch(
            entity.components.get(label) for entity in entities for label in labels
        )
        folders = map(self.reader.read_folder, entities)
        self.reader.prefetch(
            cid for f in folders for cid in (f.get("files"), f.get("metadata"), f.get("staff"))
        )

    def _resolve_moves(self) -> None:
        """Find the rows that the source and a curator have both moved, to different parents.

        Each parent merges only its own list of children, so none of them would see that conflict.
        """
        branches = self.tree.branches
        taken_out = {
            pi for b in branches.values() for pi in b.child_folder_cids.keys() - b.children
        }
        if not taken_out:
            return
        parents_on_server, added_by_source = defaultdict(set), defaultdict(set)
        for parent, stored in branches.items():
            for pi in taken_out.intersection(stored.children):
                parents_on_server[pi].add(parent)
        for item in self.items:
            for child in (child for child in item.children if child.pi in taken_out):
                item.pi = item.pi or new_pi()
                holders = branches[item.pi].whole_and_parts if item.pi in branches else ()
                if not any(child.pi in holder.child_folder_cids for holder in holders):
                    added_by_source[child.pi].add(item.pi)
        for item in self.items:
            ours, listing = added_by_source.get(item.pi), parents_on_server.get(item.pi, set())
            if not ours or ours <= listing:
                continue
            if self.prefer is None:
                self.report.fail_item(item, conflict(["its parent"]))
                continue
            theirs = {pi for pi in listing if item.pi not in branches[pi].child_folder_cids}
            for parent in ours - theirs if self.prefer == "server" else theirs - ours:
                self._refused_children[parent].add(item.pi)

    def writes_for(self, item: Item) -> ItemWrites:
        """Merge an item into its writes. Raises Conflict if both sides have changed one thing."""
        stored = self.tree.of(item.entity) if item.entity else None
        if stored and item.is_placeholder:
            item.name = stored.whole.folder.get("name", "")
            item.access_meanings = stored.whole.access_meanings
            item.file_order = stored.whole.folder.get("file_order", ())
        source = item_merge.snapshot_of(item, stored, self._excluded)
        refused = self._refused_children.get(item.pi, ())
        is_unchanged = stored and not refused and item_merge.is_unchanged(item, source, stored)
        # A curator's switch to staff-only is worth a version only if `_folder` spells out a field.
        is_due = stored and (not is_unchanged or "texts" in stored.whole.folder)
        if stored and is_due and self.separator.hold(item, stored):
            source = item_merge.snapshot_of(item, stored, self._excluded)
            is_unchanged = not refused and item_merge.is_unchanged(item, source, stored)
        change = ItemWrites(self.reader, item, source, stored)
        if stored and is_unchanged:
            change.unchanged = len(stored.whole_and_parts)
            item.folder_cid = stored.whole.entity.components[FOLDER]
            return change
        merged = item_merge.merge(item, source, stored, self.reader, self.prefer)
        if merged.conflicts:
            raise Conflict(conflict(merged.conflicts))
        merged.children = [pi for pi in merged.children if pi not in refused]
        item.switched = merged.staff.switched if merged.staff else None
        if item.switched and None in item.switched.published:
            item.may_open = True
        if stored:
            was, holders = stored.files, stored.entity_with_file
            secret = merged.staff.public_files if merged.staff else {}
            self.file_changes[item] = FileChanges(
                {label for label, cid in merged.files.items() if was.get(label) != cid},
                [
                    holders[x].entries[x]["name"]
                    for x in was
                    if x not in merged.files and x not in secret
                ],
                *((merged.staff.attached, merged.staff.removed) if merged.staff else ()),
            )
        change.build(merged)
        item.folder_cid = change.folder_cid
        return change

    def fail_item(self, item: Item, cause: object) -> None:
        self.report.fail_item(item, cause)
        item.set_entity(item.entity)
        if item.entity:
            self._excluded[item.pi] = item
