"""Working out what applying an edited table would change."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.options import Prefer
from arke.ingest.planning.looser_cells import Loosening
from arke.ingest.sources.edited_table.access_cells import (
    AccessEdit,
    access_edit,
    restrictions_after,
)
from arke.ingest.sources.edited_table.cells import cell_of
from arke.ingest.sources.edited_table.child_lists import ChildLists
from arke.ingest.sources.edited_table.fields import (
    FieldEdit,
    FieldMerger,
    descriptions_of,
    fields_of,
    published_by,
    staff_fields_of,
    staff_keys,
)
from arke.ingest.sources.edited_table.moves import MoveDetector, ParentChange
from arke.ingest.sources.edited_table.rows import EditedRow, EditedSheet
from arke.ingest.target_archive import EntityVersion, batches
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.access import STAFF, hidden_until
from arke.model.api.restrictions import Restrictions
from arke.model.description import METADATA, describe
from arke.model.errors import Forbidden, Invalid
from arke.model.three_way import conflict
from arke.tables.staff_headings import MARK

_CHILDREN = (limits.BLOCK_BYTES - 4096) // 28  # the bytes of a PI in a manifest


@dataclass(slots=True)
class RowChange:
    """`entity` is the version that it changes, or None for a row to create."""

    line: EditedRow
    entity: EntityVersion | None
    edits: list[FieldEdit]
    joins: list[str] = field(default_factory=list)
    leaves: list[str] = field(default_factory=list)
    org: str | None = None
    source_id: str = ""
    access: AccessEdit | None = None
    published: Sequence[str] = ()
    """The staff-only fields whose values it puts in public ones."""

    @property
    def restrictions(self) -> Restrictions:
        """Its restrictions after the change, without any from the parents that it joins."""
        return restrictions_after(self.entity.restrictions if self.entity else (), self.access)

    @property
    def reaches_below(self) -> bool:
        """Whether its access changes, and it has or may have had children."""
        return bool(self.access and self.entity and (self.entity.children or self.entity.ver > 1))


class EditPlanner:
    def __init__(
        self,
        reader: ArchiveReader,
        sheet: EditedSheet,
        prefer: Prefer,
        parent: str | None,
        allows_opening: bool,
    ) -> None:
        self.allows_opening = allows_opening
        self.loosened = dict[str, Loosening]()
        """By where it stands, each row that its cells would open though none of them says open."""
        self.reader, self.sheet, self._parent = reader, sheet, parent
        self.report, self.child_lists = sheet.report, ChildLists(reader.archive)
        self.report.warnings += sheet.table.warnings
        self.created_names = dict[EditedRow, str]()
        """The ARK or PI of each new row that this run or an earlier one has created."""
        self._lines, self._entities = sheet.identify(reader.archive), dict[str, EntityVersion]()
        self._merger = FieldMerger(sheet, prefer)
        self._move_detector = MoveDetector(reader.archive, sheet, self._lines, prefer)
        self._refusals = dict[str | None, str | None]()

    def plan(self, progress: Progress) -> list[RowChange]:
        differing = list[EditedRow]()
        progress.expect(len(self._lines))
        for batch in batches(self._lines.values()):
            differing += self._scan(batch)
            progress.advance(len(batch))
        changes = self._changes(differing) + self._creations()
        return self._without_overfull_parents(sorted(changes, key=lambda change: change.line.place))

    def remerged(self, changes: Sequence[RowChange]) -> list[RowChange]:
        """The same changes, merged again for each entity that has a newer version."""
        self._entities |= self.reader.archive.by_pi(
            change.line.pi for change in changes if change.entity
        )
        kept = [c for c in changes if c.entity and c.entity == self._entities[c.line.pi]]
        stale = [c.line for c in changes if c.entity and c.entity != self._entities[c.line.pi]]
        again = (
            kept + self._changes(stale) + self._not_yet_created(c for c in changes if not c.entity)
        )
        return sorted(again, key=lambda change: change.line.place)

    def _without_overfull_parents(self, changes: list[RowChange]) -> list[RowChange]:
        """Fail the rows that would overfill a parent.

        The server would refuse them only one by one.
        """
        child_lists, gained = self.child_lists.refreshed(self._entities), Counter[str]()
        for change in changes:
            gained.subtract(change.leaves)
            for parent in filter(None, map(child_lists.get, change.joins)):
                gained[parent.pi] += 1
                if len(parent.children) + gained[parent.pi] > _CHILDREN:
                    cause = "its parent has no room for more children. Give it another"
                    self.sheet.fail(change.line, cause)
        return [change for change in changes if change.line not in self.sheet.failed]

    def _scan(self, lines: list[EditedRow]) -> Iterable[EditedRow]:
        """The rows whose cells or parents differ from what the archive holds now."""
        self._entities |= (found := self.reader.archive.by_pi(line.pi for line in lines))
        self.child_lists.note(found.values())
        self.reader.prefetch(descriptions_of(found.values()))
        for line in lines:
            if (entity := found.get(line.pi)) is None:
                self.sheet.fail(line, f"there is no entity {line.name}")
            elif (line.version or 0) > entity.ver:
                self.sheet.fail(line, f"{line.name} has no version {line.version}")
            elif line not in self.sheet.failed:
                self._merger.learn(fields := fields_of(self.reader, entity) or {})
                is_elsewhere = line.parents is not None and set(line.parents) != set(entity.parents)
                if is_elsewhere or self._merger.differs(line, fields):
                    yield line
        self.reader.clear_cache()

    def _changes(self, lines: Sequence[EditedRow]) -> list[RowChange]:
        child_lists, changes = self.child_lists.refreshed(self._entities), []
        moves = self._move_detector.moves(lines, self._entities, child_lists)
        for batch in batches(lines):
            with ThreadPoolExecutor(4) as threads:
                bases = list(threads.map(self._base, batch))
            versions = [*bases, *(self._entities[line.pi] for line in batch)]
            self.reader.prefetch(descriptions_of(versions))
            for line, base in zip(batch, bases, strict=True):
                try:
                    change = self._change(line, base, moves.get(line))
                    if change.edits or change.joins or change.leaves:
                        changes.append(self._checked(change, child_lists))
                except Invalid as error:
                    self.sheet.fail(line, error)
            self.reader.clear_cache()
        return changes

    def _base(self, line: EditedRow) -> EntityVersion:
        entity = self._entities[line.pi]
        if line.version in (None, entity.ver):
            return entity
        return self.reader.archive.get(line.pi, f"ver:{line.version}")

    def _change(self, line: EditedRow, base: EntityVersion, move: ParentChange | None) -> RowChange:
        now = fields_of(self.reader, entity := self._entities[line.pi])
        was = fields_of(self.reader, base)
        listed = [*entity.all_staff_only_fields, *self._listed_by(line.parents or ())]
        edits, conflicts = self._merger.merge(line, was or {}, now or {}, listed)
        is_for_staff = bool(staff_keys([*conflicts, *(edit.key for edit in edits)]))
        if is_for_staff and staff_fields_of(self.reader, entity) is None:
            raise Invalid(f"you may not read or change the staff-only fields of {line.name}")
        labels = (METADATA, STAFF) if is_for_staff else (METADATA,)
        cids = (version.components.get(x, "") for version in (base, entity) for x in labels)
        cause = next(filter(None, map(self.reader.destroyed.get, cids)), None)
        if (edits or conflicts) and cause:
            # An export from before the destruction would restore it, and looks like a later one.
            self.report.skip(f"the fields of {line.where}", f"its description was {cause}")
            edits, conflicts = [], []
        if move and move.parents is None:
            conflicts.append("its parent")
        if conflicts:
            raise Invalid(f"{line.name}: {conflict(conflicts)}")
        if edits and now is None:
            raise Invalid(f"the metadata of {line.name} is no JSON object, so it has no fields")
        change = RowChange(line, entity, edits, org=entity.org)
        change.published = published_by(edits, now or {}, self.sheet.keys)
        change.access = access_edit(self.sheet, edits, now or {}, entity.restrictions)
        if change.access and (found := change.access.loosening):
            self.loosened[line.where] = found
            if not self.allows_opening:
                raise Invalid(found.refusal)
        if move and move.parents is not None:
            change.joins = [p for p in line.parents or () if p in move.parents - {*entity.parents}]
            leaves = [pi for pi in entity.parents if pi not in move.parents]
            change.leaves = [pi for pi in leaves if self._was_seen(pi, line)]
            if move.is_uncertain:
                self.report.note(
                    f"{line.where}: its parents may have changed since the export, so the "
                    "server's stay. --prefer source gives it those in its cell."
                )
        return change

    def _listed_by(self, parents: Iterable[str]) -> list[str]:
        """The fields that are staff-only below these parents."""
        found = filter(None, map(self.child_lists.get, parents))
        return [name for parent in found for name in parent.all_staff_only_fields]

    def _was_seen(self, parent: str, line: EditedRow) -> bool:
        """Whether the table could have shown this parent.

        An export omits those hidden from its key.
        """
        entity = self.child_lists.get(parent)
        if parent in self.sheet.named or not (entity and hidden_until(entity.restrictions)):
            return True
        self.report.note(
            f"{line.where} stays under {self.child_lists.name(parent)}, which is hidden and "
            "stands nowhere in the table."
        )
        return False

    def _checked(self, change: RowChange, child_lists: ChildLists) -> RowChange:
        for pi in change.joins:
            if (parent := child_lists.get(pi)) is None:
                raise Invalid(f"there is no entity {pi} to be its parent")
            change.org = change.org or parent.org
            if parent.org != change.org:
                raise Invalid(f"its parent {child_lists.name(pi)} belongs to another organization")
            if parent.is_part:
                raise Invalid(f"its parent {child_lists.name(pi)} is only a part. Name the whole")
            if pi == change.line.pi:
                raise Invalid("it cannot be its own parent")
        if change.org not in self._refusals:
            try:
                self.reader.archive.check_may_write(change.org)
                self._refusals[change.org] = None
            except Forbidden as error:
                self._refusals[change.org] = error.message.replace("What this request names", "it")
        if refusal := self._refusals[change.org]:
            raise Invalid(refusal)
        return change

    def _creations(self) -> list[RowChange]:
        child_lists = self.child_lists.refreshed(self._entities)
        repeats = Counter[str]()
        changes = []
        for line in self.sheet.lines:
            if line.name or line in self.sheet.failed:
                continue
            try:
                parents = list(line.parents or [self._default_parent(child_lists)])
                edits, _ = self._merger.merge(line, {}, {}, self._listed_by(parents))
                if not edits:
                    raise Invalid("it has neither an ARK nor a field")
                change = self._checked(RowChange(line, None, edits, parents), child_lists)
                change.access = access_edit(self.sheet, edits, {}, ())
            except Invalid as error:
                self.sheet.fail(line, error)
                continue
            # A source id is public, so it is made of public cells alone.
            public = {edit.key for edit in edits if not edit.key.startswith(MARK)}
            typed = self.sheet.cells(line).items()
            cells = [(key, self.sheet.typed(cell)) for key, cell in typed if key in public]
            digest = hashlib.sha256(
                json.dumps([sorted(parents), sorted(cells)]).encode()
            ).hexdigest()
            repeats[digest] += 1
            change.source_id = f"row-{digest[:40]}-{repeats[digest]}"
            changes.append(change)
        not_created = self._not_yet_created(changes)
        self.report.warnings += islice(self._warnings_of_duplicates(not_created, child_lists), 10)
        return not_created

    def _warnings_of_duplicates(
        self, creations: Sequence[RowChange], child_lists: ChildLists
    ) -> Iterator[str]:
        """Warn of new rows that were applied once and then corrected, and so look new again."""
        parents = filter(None, map(child_lists.get, {pi for c in creations for pi in c.joins}))
        in_file = {line.pi for line in self.sheet.lines}
        others = self.reader.archive.by_pi(
            pi for p in parents for pi in p.children if pi not in in_file
        )
        applied = [
            entity for entity in others.values() if (entity.source_id or "").startswith("row-")
        ]
        self.reader.prefetch(entity.components.get(METADATA) for entity in applied)
        known = {
            mark: entity.ark or entity.pi
            for entity in applied
            for mark in _id_and_title(fields_of(self.reader, entity) or {})
        }
        for change in creations if known else ():
            for name in [
                known[m] for m in _id_and_title(self.sheet.cells(change.line)) if m in known
            ][:1]:
                yield (
                    f"{change.line.where} looks like {name}, which an earlier table created, and "
                    "would get a second name. If it is that one, put that ARK in its row."
                )

    def _default_parent(self, child_lists: ChildLists) -> str:
        if self._parent is None:
            if not (tops := self.sheet.tops):
                raise Invalid(
                    "it is new, and has no parent. Fill its parent cell, or give --parent"
                )
            self._parent = tops[0]
            if len(tops) > 1:
                self.report.warnings.append(
                    f"New rows with no parent go under {child_lists.name(tops[0])}, though "
                    f"the table also has rows of {child_lists.name(tops[1])}. "
                    "--parent names another."
                )
        return self._parent

    def _not_yet_created(self, creations: Iterable[RowChange]) -> list[RowChange]:
        by_org, not_created = defaultdict(list), []
        for change in creations:
            by_org[change.org].append(change)
        for org, changes in by_org.items():
            found = self.reader.archive.by_source_id((c.source_id for c in changes), org)
            for change in changes:
                if entity := found.get(change.source_id):
                    change.line.pi = entity.pi
                    self.created_names[change.line] = entity.ark or entity.pi
                    self._check_staff_cells(change, entity)
                else:
                    not_created.append(change)
        return not_created

    def _check_staff_cells(self, change: RowChange, entity: EntityVersion) -> None:
        """Fail a new row that was applied before, but with other staff-only cells."""
        if not (edits := [edit for edit in change.edits if edit.key.startswith(MARK)]):
            return
        first = self.reader.archive.get(entity.pi, "ver:1") if entity.ver > 1 else entity
        fields = fields_of(self.reader, first) or {}
        if any(cell_of(fields.get(edit.key)) != edit.new for edit in edits):
            self.sheet.fail(
                change.line,
                f"only its staff-only cells differ from {self.created_names.pop(change.line)}, "
                "which an earlier table created. If it is that one, put that ARK in its row. If "
                "not, make a public cell differ",
            )


def _id_and_title(fields: Mapping[str, object]) -> list[tuple[str, str]]:
    marks = {
        "id": fields.get("id"),
        "title": describe(json.dumps(fields, default=str).encode()).title,
    }
    return [(kind, str(mark)) for kind, mark in marks.items() if mark]
