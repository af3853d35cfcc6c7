"""What applying a table would change."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice

from arke.ingest.holdings import Holdings
from arke.ingest.options import Prefer
from arke.ingest.sources.edited_table.access import AccessEdit, access_edit, after
from arke.ingest.sources.edited_table.fields import FieldEdit, FieldMerger, fields_of
from arke.ingest.sources.edited_table.listings import Listings
from arke.ingest.sources.edited_table.moves import Move, Mover
from arke.ingest.sources.edited_table.sheet import Line, Sheet
from arke.ingest.target_archive import Held, batches
from arke.ingest.three_way_merge import conflict
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.access import hidden_until
from arke.model.api.restrictions import Restrictions
from arke.model.description import METADATA, describe
from arke.model.errors import Forbidden, Invalid

_CHILDREN = (limits.BLOCK_BYTES - 4096) // 28  # the bytes of a PI in a manifest


@dataclass(slots=True)
class Change:
    """`held` is the version that it changes, or None for a row to create."""

    line: Line
    held: Held | None
    edits: list[FieldEdit]
    joins: list[str] = field(default_factory=list)
    leaves: list[str] = field(default_factory=list)
    org: str | None = None
    source_id: str = ""
    access: AccessEdit | None = None

    @property
    def restrictions(self) -> Restrictions:
        """After the change, but for those of the parents that it joins."""
        return after(self.held.restrictions if self.held else (), self.access)

    @property
    def reaches_below(self) -> bool:
        """Whether its access changes, and it has or may have had children."""
        return bool(self.access and self.held and (self.held.children or self.held.ver > 1))


class Planner:
    def __init__(
        self, holdings: Holdings, sheet: Sheet, prefer: Prefer, parent: str | None
    ) -> None:
        self.holdings, self.sheet, self._parent = holdings, sheet, parent
        self.report, self.listings = sheet.report, Listings(holdings.archive)
        self.report.doubts += sheet.table.doubts
        self.made = dict[Line, str]()
        """The name of each row without an ARK that has been created, by this run or an earlier."""
        self._lines, self._held = sheet.identify(holdings.archive), dict[str, Held]()
        self._merger = FieldMerger(sheet, prefer)
        self._mover = Mover(holdings.archive, sheet, self._lines, prefer)
        self._refusals = dict[str | None, str | None]()

    def plan(self, progress: Progress) -> list[Change]:
        differing = list[Line]()
        progress.expect(len(self._lines))
        for batch in batches(self._lines.values()):
            differing += self._scan(batch)
            progress.advance(len(batch))
        changes = self._changes(differing) + self._creations()
        return self._fitting(sorted(changes, key=lambda change: change.line.place))

    def renewed(self, changes: Sequence[Change]) -> list[Change]:
        """The same changes, merged again where the server has moved on."""
        self._held |= self.holdings.archive.by_pi(
            change.line.pi for change in changes if change.held
        )
        kept = [c for c in changes if c.held and c.held == self._held[c.line.pi]]
        stale = [c.line for c in changes if c.held and c.held != self._held[c.line.pi]]
        again = kept + self._changes(stale) + self._unmade(c for c in changes if not c.held)
        return sorted(again, key=lambda change: change.line.place)

    def _fitting(self, changes: list[Change]) -> list[Change]:
        """The server would refuse the others too, but only one by one."""
        listings, gained = self.listings.afresh(self._held), Counter[str]()
        for change in changes:
            gained.subtract(change.leaves)
            for parent in filter(None, map(listings.get, change.joins)):
                gained[parent.pi] += 1
                if len(parent.children) + gained[parent.pi] > _CHILDREN:
                    cause = "its parent has no room for more children. Give it another"
                    self.sheet.fail(change.line, cause)
        return [change for change in changes if change.line not in self.sheet.failed]

    def _scan(self, lines: list[Line]) -> Iterable[Line]:
        """Those that do not say what the server holds now."""
        self._held |= (found := self.holdings.archive.by_pi(line.pi for line in lines))
        self.listings.note(found.values())
        self.holdings.prefetch(held.components.get(METADATA) for held in found.values())
        for line in lines:
            if (held := found.get(line.pi)) is None:
                self.sheet.fail(line, f"there is no entity {line.name}")
            elif (line.version or 0) > held.ver:
                self.sheet.fail(line, f"{line.name} has no version {line.version}")
            elif line not in self.sheet.failed:
                self._merger.learn(fields := fields_of(self.holdings, held) or {})
                is_elsewhere = line.parents is not None and set(line.parents) != set(held.parents)
                if is_elsewhere or self._merger.differs(line, fields):
                    yield line
        self.holdings.clear_cache()

    def _changes(self, lines: Sequence[Line]) -> list[Change]:
        listings, changes = self.listings.afresh(self._held), []
        moves = self._mover.moves(lines, self._held, listings)
        for batch in batches(lines):
            with ThreadPoolExecutor(4) as threads:
                bases = list(threads.map(self._base, batch))
            versions = [*bases, *(self._held[line.pi] for line in batch)]
            self.holdings.prefetch(held.components.get(METADATA) for held in versions)
            for line, base in zip(batch, bases, strict=True):
                try:
                    change = self._change(line, base, moves.get(line))
                    if change.edits or change.joins or change.leaves:
                        changes.append(self._allowed(change, listings))
                except Invalid as error:
                    self.sheet.fail(line, error)
            self.holdings.clear_cache()
        return changes

    def _base(self, line: Line) -> Held:
        held = self._held[line.pi]
        if line.version in (None, held.ver):
            return held
        return self.holdings.archive.get(line.pi, f"ver:{line.version}")

    def _change(self, line: Line, base: Held, move: Move | None) -> Change:
        now = fields_of(self.holdings, held := self._held[line.pi])
        was = fields_of(self.holdings, base)
        edits, conflicts = self._merger.merge(line, was or {}, now or {})
        lost = [self.holdings.destroyed.get(h.components.get(METADATA, "")) for h in (base, held)]
        if (edits or conflicts) and (cause := lost[0] or lost[1]):
            # An export from before would bring it back, and cannot be told from a later one.
            self.report.skip(f"the fields of {line.where}", f"its description was {cause}")
            edits, conflicts = [], []
        if move and move.parents is None:
            conflicts.append("its parent")
        if conflicts:
            raise Invalid(f"{line.name}: {conflict(conflicts)}")
        if edits and now is None:
            raise Invalid(f"the metadata of {line.name} is no JSON object, so it has no fields")
        change = Change(line, held, edits, org=held.org)
        change.access = access_edit(self.sheet, edits, now or {}, held.restrictions)
        if move and move.parents is not None:
            change.joins = [p for p in line.parents or () if p in move.parents - {*held.parents}]
            leaves = [pi for pi in held.parents if pi not in move.parents]
            change.leaves = [pi for pi in leaves if self._was_seen(pi, line)]
            if move.is_left_open:
                self.report.note(
                    f"{line.where}: its parents may have changed since the export, so the "
                    "server's stay. --prefer source gives it those in its cell."
                )
        return change

    def _was_seen(self, parent: str, line: Line) -> bool:
        """An export leaves out a hidden parent, unless its key may see that."""
        held = self.listings.get(parent)
        if parent in self.sheet.named or not (held and hidden_until(held.restrictions)):
            return True
        self.report.note(
            f"{line.where} stays under {self.listings.name(parent)}, which is hidden and "
            "stands nowhere in the table."
        )
        return False

    def _allowed(self, change: Change, listings: Listings) -> Change:
        for pi in change.joins:
            if (parent := listings.get(pi)) is None:
                raise Invalid(f"there is no entity {pi} to be its parent")
            change.org = change.org or parent.org
            if parent.org != change.org:
                raise Invalid(f"its parent {listings.name(pi)} belongs to another organization")
            if parent.is_part:
                raise Invalid(f"its parent {listings.name(pi)} is only a part. Name the whole")
            if pi == change.line.pi:
                raise Invalid("it cannot be its own parent")
        if change.org not in self._refusals:
            try:
                self.holdings.archive.check_may_write(change.org)
                self._refusals[change.org] = None
            except Forbidden as error:
                self._refusals[change.org] = error.message.replace("What this request names", "it")
        if refusal := self._refusals[change.org]:
            raise Invalid(refusal)
        return change

    def _creations(self) -> list[Change]:
        listings, repeats, changes = self.listings.afresh(self._held), Counter[str](), []
        for line in self.sheet.lines:
            if line.name or line in self.sheet.failed:
                continue
            try:
                parents = list(line.parents or [self._default_parent(listings)])
                edits, _ = self._merger.merge(line, {}, {})
                if not edits:
                    raise Invalid("it has neither an ARK nor a field")
                change = self._allowed(Change(line, None, edits, parents), listings)
                change.access = access_edit(self.sheet, edits, {}, ())
            except Invalid as error:
                self.sheet.fail(line, error)
                continue
            cells = [(k, self.sheet.typed(c)) for k, c in self.sheet.cells(line).items() if c]
            digest = hashlib.sha256(
                json.dumps([sorted(parents), sorted(cells)]).encode()
            ).hexdigest()
            repeats[digest] += 1
            change.source_id = f"row-{digest[:40]}-{repeats[digest]}"
            changes.append(change)
        unmade = self._unmade(changes)
        self.report.doubts += islice(self._twins(unmade, listings), 10)
        return unmade

    def _twins(self, creations: Sequence[Change], listings: Listings) -> Iterator[str]:
        """A new row that was applied, and then corrected in the same file, looks new again."""
        parents = filter(None, map(listings.get, {pi for c in creations for pi in c.joins}))
        in_file = {line.pi for line in self.sheet.lines}
        others = self.holdings.archive.by_pi(
            pi for p in parents for pi in p.children if pi not in in_file
        )
        applied = [held for held in others.values() if (held.source_id or "").startswith("row-")]
        self.holdings.prefetch(held.components.get(METADATA) for held in applied)
        known = {
            mark: held.ark or held.pi
            for held in applied
            for mark in _marks(fields_of(self.holdings, held) or {})
        }
        for change in creations if known else ():
            for name in [known[m] for m in _marks(self.sheet.cells(change.line)) if m in known][:1]:
                yield (
                    f"{change.line.where} looks like {name}, which an earlier table created, and "
                    "would get a second name. If it is that one, put that ARK in its row."
                )

    def _default_parent(self, listings: Listings) -> str:
        if self._parent is None:
            if not (tops := self.sheet.tops):
                raise Invalid(
                    "it is new, and has no parent. Fill its parent cell, or give --parent"
                )
            self._parent = tops[0]
            if len(tops) > 1:
                self.report.doubts.append(
                    f"New rows with no parent go under {listings.name(tops[0])}, though the table "
                    f"also has rows of {listings.name(tops[1])}. --parent names another."
                )
        return self._parent

    def _unmade(self, creations: Iterable[Change]) -> list[Change]:
        by_org, unmade = defaultdict(list), []
        for change in creations:
            by_org[change.org].append(change)
        for org, changes in by_org.items():
            found = self.holdings.archive.by_source_id((c.source_id for c in changes), org)
            for change in changes:
                if held := found.get(change.source_id):
                    change.line.pi, self.made[change.line] = held.pi, held.ark or held.pi
                else:
                    unmade.append(change)
        return unmade


def _marks(fields: Mapping[str, object]) -> list[tuple[str, str]]:
    marks = {
        "id": fields.get("id"),
        "title": describe(json.dumps(fields, default=str).encode()).title,
    }
    return [(kind, str(mark)) for kind, mark in marks.items() if mark]
