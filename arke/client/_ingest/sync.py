"""Making the server's entities follow the items: first as a plan, and then in earnest."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from arke.client._content import Content
from arke.client._holdings import Holdings
from arke.client._http import raise_if_general
from arke.client._ingest import merge, parts, record
from arke.client._ingest.items import Item, Report
from arke.client._ingest.sender import Sender
from arke.client._ingest.stored import StoredTree
from arke.client._ingest.writes import Writes
from arke.client._merging import Prefer, conflict
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.errors import ArkeError, Conflict
from arke.model.pi import new_pi

_ITEMS_AT_ONCE, _WEIGHT_AT_ONCE = 500, 1 << 20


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
    _due: list[Item] = field(default_factory=list)
    _left: dict[str, Item] = field(default_factory=dict)
    _barred: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def plan(self) -> None:
        """Find what would change, and every conflict. Nothing is sent."""
        self.sender.look_up([item for item in self.items if item.held and not item.is_left])
        self._settle_moves()
        self._left = {item.pi: item for item in self.items if item.is_left and item.held}
        unsettled = [i for i in self.items if not i.is_left and not self._is_settled(i)]
        settled = sum(not item.is_left for item in self.items) - len(unsettled)
        self._prefetch([item for item in unsettled if item.held])
        for item in unsettled:
            self._respect_destruction(item)
        failures = None
        while failures != self.report.failed:  # a conflict may concern a parent that came before
            failures, self._due, self.counts = self.report.failed, [], Counts(unchanged=settled)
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
        self._due, self.counts = (
            [],
            Counts(unchanged=parts + sum(not i.is_left for i in self.items)),
        )
        for item in self.items:
            item.hold(item.held)

    def _plan(self, item: Item) -> None:
        if item.held is None:  # its files can wait until they are sent
            item.pi = item.pi or new_pi()
            children = [child for child in item.children if not child.is_left]
            self.counts.created += 1 + len(parts.split(item, children))
        else:
            try:
                self.counts.add(step := self._step(item))
            except Conflict as error:
                return self._leave(item, error)
            if not step.writes:
                return None
        return self._due.append(item)

    def _is_settled(self, item: Item) -> bool:
        """Whether it is certain, without reading anything, that the source has not changed it."""
        if item.held is None or item.children or item.pi in self.tree.branches:
            return False
        if item.is_stub:
            return True
        if item.replaces_word:
            return False
        source = merge.source_of(item, None, {})
        listing = Content.of(record.as_json(source.entries)).cid
        outline = record.outline(item.kind, item.name, listing, source.metadata.cid, {})
        outline |= record.extras(item) if item.word else {}
        if Content.of(record.as_json(outline)).cid == item.state:
            return True
        detailed = outline | record.details(source.entries, source.cids, ())
        return Content.of(record.as_json(detailed)).cid == item.state

    def _prefetch(self, items: Sequence[Item]) -> None:
        components = [item.held.components for item in items if item.held]
        labels = (FOLDER, FILE_LIST, METADATA)
        self.holdings.prefetch(held.get(label) for held in components for label in labels)
        records = (self.holdings.object(held.get(FOLDER)) for held in components)
        self.holdings.prefetch(was.get(key) for was in records for key in ("files", "metadata"))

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
                self.report.leave(item, conflict(["its parent"]))
            added_there = {p for p in now[item.pi] if item.pi not in self.tree.branches[p].states}
            ours, theirs = wanted[item.pi], added_there
            for parent in {"server": ours - theirs, "source": theirs - ours, None: ()}[self.prefer]:
                self._barred[parent].add(item.pi)

    def _step(self, item: Item) -> Writes:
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

    def _leave(self, item: Item, cause: object) -> None:
        self.report.leave(item, cause)
        item.hold(item.held)
        if item.held:
            self._left[item.pi] = item

    def write(self, note: str | None) -> None:
        """Carry out the plan. What others have written since is merged like the rest."""
        self.counts = Counts(unchanged=self.counts.unchanged)
        for window in _windows(self._due):
            self.sender.store(window)
            for item in (item for item in window if item.is_left):
                self._leave(item, None)
            try:
                self._write([item for item in window if not item.is_left], note)
            except ArkeError as error:
                raise_if_general(error)
                for item in (item for item in window if not item.is_left):
                    self._write_alone(item, note)  # after a lost race, or to find the one at fault
            for item in window:
                item.files = {}

    def _write_alone(self, item: Item, note: str | None) -> None:
        if item.held:
            self.tree.forget(item.held)
            item.hold(self.holdings.by_pi([item.pi])[item.pi])
        elif held := self.holdings.by_source_id([item.source_id]).get(item.source_id):
            item.hold(held)
        try:
            self._write([item], note)
        except ArkeError as error:
            raise_if_general(error)
            self._leave(item, error)

    def _write(self, items: Sequence[Item], note: str | None) -> None:
        steps = [step for step in map(self._step, items) if step.writes]
        self.sender.send_all([(step.item, content) for step in steps for content in step.made])
        writes = [write | {"note": note} for step in steps for write in step.writes]
        arks = {result["pi"]: result.get("ark") for result in self.sender.write(writes)}
        self.counts.unchanged += len(items) - len(steps)
        for step in steps:
            step.item.ark, step.unchanged = arks.get(step.item.pi, step.item.ark), 0
            self.counts.add(step)
            self._note_removals(step)

    def _note_removals(self, step: Writes) -> None:
        if step.stored:
            files = len(step.stored.holder_of.keys() - step.source.entries.keys())
            children = len(step.stored.states.keys() - {c.pi for c in step.source.children})
            lost = [
                f"{n} of its {what}" for n, what in ((files, "files"), (children, "children")) if n
            ]
            if lost:
                self.report.say(f"Note: {step.item.where} no longer has {' and '.join(lost)}")


def _windows(items: Sequence[Item]) -> Iterator[list[Item]]:
    window, weight = list[Item](), 0
    for item in items:
        if len(window) == _ITEMS_AT_ONCE or weight > _WEIGHT_AT_ONCE:
            yield window
            window, weight = [], 0
        window.append(item)
        weight += parts.weight(item.files, len(item.children))
    if window:
        yield window
