"""Writing a plan's changes. A row's fields and its move are stored together, or not at all."""

import random
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.sources.edited_table.access import AccessEdit, after
from arke.ingest.sources.edited_table.fields import edited
from arke.ingest.sources.edited_table.plan import Change, Planner
from arke.ingest.sources.edited_table.sheet import Line
from arke.ingest.target_archive import BatchWrite, Held, append_write, batches, create_write
from arke.jobs.progress import SILENT
from arke.model.access import Restriction
from arke.model.api.restrictions import Restrictions, as_access, from_birth, handed_down
from arke.model.description import FILE_LIST, METADATA
from arke.model.errors import ArkeError, CasFailure, Conflict, raise_if_fatal
from arke.model.pi import new_pi

_ROWS_AT_ONCE, _ATTEMPTS = 300, 30


@dataclass
class _Version:
    """All that one batch does to one entity. `after` has None for the children that go last."""

    held: Held
    components: dict[str, str] = field(default_factory=dict)
    gone: set[str] = field(default_factory=set)
    after: dict[str | None, list[str]] = field(default_factory=lambda: defaultdict(list))
    access: dict[str, Any] = field(default_factory=dict)
    """The fields that restrict it, or the children that it gains."""

    def write(self) -> BatchWrite:
        children = self.held.children
        if self.gone or self.after:
            ordered = (pi for old in children for pi in (old, *self.after.get(old, ())))
            kept = [pi for pi in ordered if pi not in self.gone]
            children = list(dict.fromkeys(kept + self.after.get(None, [])))
        components = self.held.components | self.components
        return append_write(self.held, components, children) | self.access

    def turn(self) -> tuple[bool, bool]:
        """Links are cut first, lest there be a cycle on the way, and moved rows come last."""
        return not self.gone, bool(self.after) if self.gone else not self.after


class Saver:
    def __init__(
        self, planner: Planner, note: str | None, advance: Callable[[int], object]
    ) -> None:
        self._planner, self._holdings, self._note = planner, planner.holdings, note
        self._advance = advance
        self.created = self.updated = 0
        self._above = dict[tuple[Line, str], Line]()
        self._planned = dict[str, AccessEdit]()

    def save(self, changes: Sequence[Change]) -> None:
        self._find_places(changes)
        self._planned = {c.held.pi: c.access for c in changes if c.held and c.access}
        # The rows below are closed first and opened last, so a run that is cut short opens nothing.
        above, failed = [c for c in changes if c.reaches_below], self._planner.sheet.failed
        for change in above:
            if change.access and change.access.own:
                self._pass_down(change, change.access.own)
        for batch in batches((c for c in changes if c.line not in failed), _ROWS_AT_ONCE):
            self._save(batch)
            self._advance(len(batch))
        for change in above:
            if change.held and any(not r.inherited_from for r in change.held.restrictions):
                self._pass_down(change, None)

    def _pass_down(self, change: Change, added: Restriction | None) -> None:
        """Those below also lose what they had from the row, if the row itself has it no longer."""
        body = as_access(added) | {"add": True, "recursive": True}
        try:
            self._holdings.archive.set_access(change.line.pi, body)
        except ArkeError as error:
            raise_if_fatal(error)
            cause = f"the access of the rows below it cannot be set: {error}"
            self._planner.sheet.fail(change.line, cause)

    def _find_places(self, changes: Sequence[Change]) -> None:
        """A new row between two of its siblings follows the upper one. Any other goes last."""
        new = {change.line: change.joins for change in changes if not change.held}
        last, waiting = dict[str, Line](), defaultdict[str, list[tuple[Line, Line]]](list)
        for line in self._planner.sheet.lines if new else ():
            for parent in new.get(line) or line.parents or ():
                if line not in new:
                    self._above |= {(row, parent): above for row, above in waiting.pop(parent, ())}
                elif parent in last:
                    waiting[parent].append((line, last[parent]))
                if line not in new or parent in last:
                    last[parent] = line

    def _save(self, changes: list[Change]) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            changes = self._planner.renewed(changes)
            try:
                return self._write(changes) if changes else None
            except ArkeError as error:
                raise_if_fatal(error)
                if len(changes) > 1:
                    self._save(changes[: len(changes) // 2])
                    return self._save(changes[len(changes) // 2 :])
                if attempt == _ATTEMPTS or not isinstance(error, CasFailure | Conflict):
                    cause = error.message.removeprefix(f"Write {error.details.get('index')}: ")
                    return self._planner.sheet.fail(changes[0].line, cause)
                time.sleep(random.uniform(0, min(0.01 * 2**attempt, 1)))
        return None

    def _restrictions(self, parent: Held) -> Restrictions:
        return after(parent.restrictions, self._planned.get(parent.pi))

    def _write(self, changes: list[Change]) -> None:
        holdings, contents = self._holdings, defaultdict[bool, list[HashedFile]](list)
        rows = {change.held.pi: change.held for change in changes if change.held}
        holdings.clear_cache()
        holdings.prefetch(h.components.get(x) for h in rows.values() for x in (METADATA, FILE_LIST))
        listings, creates = self._planner.listings.afresh(rows), list[BatchWrite]()
        versions = {pi: _Version(held) for pi, held in rows.items()}
        places = dict[tuple[Line, str], list[str]]()

        def version_of(held: Held) -> _Version:
            return versions.setdefault(held.pi, _Version(held))

        listings.load(pi for change in changes for pi in (*change.joins, *change.leaves))
        for change in changes:
            line, before = change.line, change.held.components if change.held else {}
            made = edited(holdings, before, change.edits) if change.edits else {}
            parents = list(filter(None, map(listings.get, change.joins)))
            inherited = [r for p in parents for r in handed_down(self._restrictions(p), p.pi)]
            contents[bool(change.restrictions or inherited)] += made.values()
            components = {label: str(content.cid) for label, content in made.items()}
            if change.held:
                versions[line.pi].components = components
                if change.access:
                    versions[line.pi].access["access"] = as_access(change.access.own)
            else:
                line.pi = new_pi()
                access = from_birth(change.access.own if change.access else None, inherited)
                creates.append(
                    create_write(line.pi, change.source_id, change.org, components, []) | access
                )
            for parent in filter(None, map(listings.get, change.leaves)):
                if not (holder := listings.holders(parent).get(line.pi)):
                    raise CasFailure("it is being moved by someone else")
                version_of(holder).gone.add(line.pi)
            for parent in parents:
                above, holders = self._above.get((line, parent.pi)), listings.holders(parent)
                if above and (above, parent.pi) in places:
                    place = places[above, parent.pi]
                elif above and above.pi in holders:
                    place = version_of(holders[above.pi]).after[above.pi]
                else:
                    place = version_of(next(reversed(holders.values()), parent)).after[None]
                place.append(line.pi)
                places[line, parent.pi] = place
        for version in versions.values():
            if version.after and (version.held.restrictions or self._restrictions(version.held)):
                version.access["hand_down"] = True
        for is_hidden, some in contents.items():
            if some:
                holdings.archive.upload(list({c.cid: c for c in some}.values()), is_hidden, SILENT)
        appends = [version.write() for version in sorted(versions.values(), key=_Version.turn)]
        writes = [write | {"note": self._note} for write in creates + appends]
        written = holdings.archive.write(writes)
        created = [change.line for change in changes if not change.held]
        for line, (pi, ark) in zip(created, written, strict=False):
            self._planner.made[line] = ark or pi
        self.created += len(created)
        self.updated += len(rows)
