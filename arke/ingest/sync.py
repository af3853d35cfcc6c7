"""What must be written for the server's entities to follow the items."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from arke.ingest import merge, parts, record
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item
from arke.ingest.options import Prefer
from arke.ingest.report import Report
from arke.ingest.sender import Sender, count_unread
from arke.ingest.stored import StoredTree
from arke.ingest.three_way_merge import conflict
from arke.ingest.writes import Writes
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.errors import Conflict
from arke.model.pi import new_pi


@dataclass
class Counts:
    created: int = 0
    updated: int = 0
    unchanged: int = 0

    def add(self, step: Writes) -> None:
        created = sum(write["op"] == "create" for write in step.writes)
        self.created += created
        self.updated += len(step.writes) - created
        self.unchanged += step.unchanged


@dataclass
class Sync:
    """`items` has children before their parents, and each that is stored holds its entity."""

    holdings: Holdings
    tree: StoredTree
    items: Sequence[Item]
    sender: Sender
    report: Report
    prefer: Prefer
    counts: Counts = field(default_factory=Counts)
    due: list[Item] = field(default_factory=list)
    _left: dict[str, Item] = field(default_factory=dict)
    _barred: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def plan(self) -> None:
        """Find what would change, and every conflict. Nothing is sent."""
        stored = [item for item in self.items if item.held and not item.is_left]
        self.sender.progress.expect(count_unread(stored))
        self.sender.look_up(stored)
        self._settle_moves()
        self._left = {item.pi: item for item in self.items if item.is_left and item.held}
        unsettled = [i for i in self.items if not i.is_left and not self._is_settled(i)]
        settled = sum(not item.is_left for item in self.items) - len(unsettled)
        self._prefetch([item for item in unsettled if item.held])
        for item in unsettled:
            self._respect_destruction(item)
        failures = None
        while failures != self.report.failed:  # a conflict may concern a parent that came before
            failures, self.due, self.counts = self.report.failed, [], Counts(unchanged=settled)
            for item in unsettled:
                if not item.is_left:
                    self._plan(item)

    def _respect_destruction(self, item: Item) -> None:
        """With no record there is nothing to merge from, and an edited description is the same."""
        if item.held is None:
            return
        stored = self.tree.of(item.held)
        if cause := next(filter(None, (holder.lost_record for holder in stored.holders)), None):
            item.is_left = item.is_erased = True
            self._left[item.pi] = item
            self.report.skip(item.where, f"it stays as it is, since its record was {cause}")
        elif not item.is_undescribed and (lost := stored.whole.lost_description):
            item.is_undescribed = True
            if item.metadata is None:
                item.files["metadata.json"] = None
            self.report.skip(item.where, f"its description was {self.holdings.destroyed[lost]}")

    def drop_plan(self) -> None:
        parts = sum(len(branch.parts) for branch in self.tree.branches.values())
        self.due, self.counts = (
            [],
            Counts(unchanged=parts + sum(not i.is_left for i in self.items)),
        )
        for item in self.items:
            item.hold(item.held)

    def count_detached(self) -> int:
        """How many entities that the last run stored would no longer be beneath the top."""
        if not self.counts.updated:
            return 0
        kept, branches = {item.pi for item in self.items}, self.tree.branches
        waiting = [item.pi for item in self.items if item.is_left]
        while waiting:  # everything beneath an excluded item stays too
            if branch := branches.get(waiting.pop()):
                waiting += (below := branch.states.keys() - kept)
                kept |= below
        gone = self.tree.members.keys() - kept
        # What a curator has put under a detached entity leaves with it.
        listed = {pi for parent in branches.keys() - gone for pi in branches[parent].children}
        for branch in [branches[pi] for pi in gone if pi in branches]:
            gone |= set(branch.children).difference(branch.states, listed)
        return len(gone)

    def _plan(self, item: Item) -> None:
        if item.held is None:  # its files can wait until they are sent
            item.pi = item.pi or new_pi()
            children = [child for child in item.children if not child.is_left]
            self.counts.created += 1 + len(parts.split(item, children))
        else:
            try:
                self.counts.add(step := self.step(item))
            except Conflict as error:
                return self.fail_item(item, error)
            if not step.writes:
                return None
        return self.due.append(item)

    def _is_settled(self, item: Item) -> bool:
        """Whether it is certain, without reading anything, that the source has not changed it."""
        if item.held is None or item.children or item.pi in self.tree.branches:
            return False
        if item.is_stub:
            return True
        if item.replaces_word:
            return False
        source = merge.source_of(item, None, {})
        folder = record.folder_heading(item)
        folder["files"] = record.json_file(source.entries).cid
        folder["metadata"], folder["children"] = source.metadata.cid, {}
        if record.json_file(folder).cid == item.state:
            return True
        folder |= record.folder_details(source.entries, source.cids, ())
        return record.json_file(folder).cid == item.state

    def _prefetch(self, items: Sequence[Item]) -> None:
        helds, labels = [item.held for item in items if item.held], (FOLDER, FILE_LIST, METADATA)
        self.holdings.prefetch(held.components.get(label) for held in helds for label in labels)
        folders = map(self.holdings.read_folder, helds)
        self.holdings.prefetch(cid for f in folders for cid in (f.get("files"), f.get("metadata")))

    def _settle_moves(self) -> None:
        """Each parent merges its own list, so none would see a row that both sides have moved."""
        then, now, wanted = (defaultdict[str, set[str]](set) for _ in range(3))
        for parent, stored in self.tree.branches.items():
            for pi in stored.states.keys() - stored.children:
                then[pi].add(parent)
        if not then:
            return
        for parent, stored in self.tree.branches.items():
            for pi in then.keys() & stored.children:
                now[pi].add(parent)
        for item in self.items:
            for child in (child for child in item.children if child.pi in then):
                item.pi = item.pi or new_pi()
                branch = self.tree.branches.get(item.pi)
                if not (branch and any(child.pi in holder.states for holder in branch.holders)):
                    wanted[child.pi].add(item.pi)
        for item in (
            item for item in self.items if wanted.get(item.pi, set()) - now.get(item.pi, set())
        ):
            if self.prefer is None:
                self.report.fail_item(item, conflict(["its parent"]))
            added_there = {p for p in now[item.pi] if item.pi not in self.tree.branches[p].states}
            ours, theirs = wanted[item.pi], added_there
            for parent in {"server": ours - theirs, "source": theirs - ours, None: ()}[self.prefer]:
                self._barred[parent].add(item.pi)

    def step(self, item: Item) -> Writes:
        """Raises Conflict if both sides have changed one thing."""
        stored = self.tree.of(item.held) if item.held else None
        if stored and item.is_stub:
            item.name, item.word = stored.whole.record.get("name", ""), stored.whole.word
        source = merge.source_of(item, stored, self._left)
        step, barred = Writes(self.holdings, item, source, stored), self._barred.get(item.pi, ())
        if stored and not barred and merge.is_unchanged(item, source, stored):
            step.unchanged, item.state = len(stored.holders), stored.whole.held.components[FOLDER]
            return step
        merged = merge.merge(source, stored, self.holdings, self.prefer)
        if merged.conflicts:
            raise Conflict(conflict(merged.conflicts))
        merged.children = [pi for pi in merged.children if pi not in barred]
        step.make(merged)
        item.state = step.state
        return step

    def fail_item(self, item: Item, cause: object) -> None:
        self.report.fail_item(item, cause)
        item.hold(item.held)
        if item.held:
            self._left[item.pi] = item
