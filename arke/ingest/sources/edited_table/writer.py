"""Writing a plan's changes. A row's fields and its move are stored together, or not at all."""

import random
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.sources.edited_table.access_cells import AccessEdit, restrictions_after
from arke.ingest.sources.edited_table.fields import edited
from arke.ingest.sources.edited_table.planner import EditPlanner, RowChange
from arke.ingest.sources.edited_table.rows import EditedRow
from arke.ingest.target_archive import (
    BatchWrite,
    EntityVersion,
    append_write,
    batches,
    create_write,
)
from arke.jobs.progress import SILENT
from arke.model.access import STAFF
from arke.model.api.restrictions import Restrictions, as_access, handed_down, initial_access
from arke.model.description import FILE_LIST, METADATA
from arke.model.errors import ArkeError, CasFailure, Conflict, WouldOpen, raise_if_fatal
from arke.model.pi import new_pi

_ROWS_AT_ONCE, _ATTEMPTS = 300, 30


@dataclass
class _NextVersion:
    """All that one batch does to one entity.

    `after` has the new children by the child that they follow, or under None if they go last.
    A component whose CID is empty is removed.
    """

    entity: EntityVersion
    components: dict[str, str] = field(default_factory=dict)
    removed: set[str] = field(default_factory=set)
    after: dict[str | None, list[str]] = field(default_factory=lambda: defaultdict(list))
    access: dict[str, Any] = field(default_factory=dict)
    """The fields that restrict it, or the children that it gains."""

    def write(self) -> BatchWrite:
        children = self.entity.children
        if self.removed or self.after:
            ordered = (pi for old in children for pi in (old, *self.after.get(old, ())))
            kept = [pi for pi in ordered if pi not in self.removed]
            children = list(dict.fromkeys(kept + self.after.get(None, [])))
        components = {
            x: cid for x, cid in (self.entity.components | self.components).items() if cid
        }
        return append_write(self.entity, components, children) | self.access

    def write_order(self) -> tuple[bool, bool]:
        """A sort key: removals come first, so that no cycle forms on the way."""
        return not self.removed, bool(self.after) if self.removed else not self.after


class EditWriter:
    def __init__(
        self, planner: EditPlanner, note: str | None, advance: Callable[[int], object]
    ) -> None:
        self._planner, self._reader, self._note = planner, planner.reader, note
        self._advance = advance
        self.created = self.updated = 0
        self._above = dict[tuple[EditedRow, str], EditedRow]()
        self._planned = dict[str, AccessEdit]()

    def write(self, changes: Sequence[RowChange]) -> None:
        self._find_places(changes)
        self._planned = {c.entity.pi: c.access for c in changes if c.entity and c.access}
        # Rows are closed first and opened last, so an interrupted run opens nothing.
        failed = self._planner.sheet.failed
        apart = [(c, c.access) for c in changes if c.access and _is_set_apart(c)]
        for change, edit in apart:
            if edit.own:
                self._set_access(change, as_access(edit.own) | {"add": True})
        for batch in batches((c for c in changes if c.line not in failed), _ROWS_AT_ONCE):
            self._write_with_retries(batch)
            self._advance(len(batch))
        for change, edit in apart:
            stored = change.entity.restrictions if change.entity else ()
            is_replacing = not edit.is_added and any(not r.inherited_from for r in stored)
            if is_replacing and change.line not in failed:
                # With `add`, an opening leaves what the row has inherited.
                self._set_access(change, as_access(edit.own) | {"add": edit.own is None})

    def _set_access(self, change: RowChange, terms: dict[str, Any]) -> None:
        """Change the access of a row and of all below it."""
        sheet, terms = self._planner.sheet, terms | {"recursive": True}
        try:
            opens = self._reader.archive.set_access(change.line.pi, terms, self._may_open(change))
            sheet.report.note_opened(opens)
        except WouldOpen as error:
            sheet.fail(change.line, error)
        except ArkeError as error:
            raise_if_fatal(error)
            sheet.fail(change.line, f"the access of the rows below it cannot be set: {error}")

    def _may_open(self, change: RowChange) -> bool:
        return self._planner.allows_opening or bool(change.access and change.access.says_open)

    def _find_places(self, changes: Sequence[RowChange]) -> None:
        """A new row between two of its siblings follows the upper one. Any other goes last."""
        new = {change.line: change.joins for change in changes if not change.entity}
        last = dict[str, EditedRow]()
        waiting = defaultdict[str, list[tuple[EditedRow, EditedRow]]](list)
        for line in self._planner.sheet.lines if new else ():
            for parent in new.get(line) or line.parents or ():
                if line not in new:
                    self._above |= {(row, parent): above for row, above in waiting.pop(parent, ())}
                elif parent in last:
                    waiting[parent].append((line, last[parent]))
                if line not in new or parent in last:
                    last[parent] = line

    def _write_with_retries(self, changes: list[RowChange]) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            changes = self._planner.remerged(changes)
            try:
                return self._write(changes) if changes else None
            except ArkeError as error:
                raise_if_fatal(error)
                if len(changes) > 1:
                    self._write_with_retries(changes[: len(changes) // 2])
                    return self._write_with_retries(changes[len(changes) // 2 :])
                if attempt == _ATTEMPTS or not isinstance(error, CasFailure | Conflict):
                    said = error.message.removeprefix(f"Write {error.details.get('index')}: ")
                    cause = error if isinstance(error, WouldOpen) else said
                    return self._planner.sheet.fail(changes[0].line, cause)
                time.sleep(random.uniform(0, min(0.01 * 2**attempt, 1)))
        return None

    def _restrictions(self, parent: EntityVersion) -> Restrictions:
        return restrictions_after(parent.restrictions, self._planned.get(parent.pi))

    def _write(self, changes: list[RowChange]) -> None:
        reader, contents = self._reader, defaultdict[bool, list[HashedFile]](list)
        rows = {change.entity.pi: change.entity for change in changes if change.entity}
        reader.clear_cache()
        reader.prefetch(
            version.components.get(x)
            for version in rows.values()
            for x in (METADATA, FILE_LIST, STAFF)
        )
        child_lists, creates = self._planner.child_lists.refreshed(rows), list[BatchWrite]()
        versions = {pi: _NextVersion(entity) for pi, entity in rows.items()}
        places = dict[tuple[EditedRow, str], list[str]]()

        def version_of(entity: EntityVersion) -> _NextVersion:
            return versions.setdefault(entity.pi, _NextVersion(entity))

        child_lists.load(pi for change in changes for pi in (*change.joins, *change.leaves))
        for change in changes:
            line, before = change.line, change.entity.components if change.entity else {}
            made = edited(reader, before, change.edits) if change.edits else {}
            parents = list(filter(None, map(child_lists.get, change.joins)))
            inherited = [r for p in parents for r in handed_down(self._restrictions(p), p.pi)]
            for label, content in made.items():
                is_hidden = bool(change.restrictions or inherited or label == STAFF)
                contents[is_hidden] += [content] if content else []
            components = {label: str(x.cid) if x else "" for label, x in made.items()}
            if change.entity:
                versions[line.pi].components = components
                if change.access and not (change.access.own and _is_set_apart(change)):
                    own = as_access(change.access.own)
                    versions[line.pi].access |= {"access": own, "may_open": self._may_open(change)}
            else:
                line.pi = new_pi()
                access = initial_access(change.access.own if change.access else None, inherited)
                creates.append(
                    create_write(line.pi, change.source_id, change.org, components, []) | access
                )
            for parent in filter(None, map(child_lists.get, change.leaves)):
                if not (lister := child_lists.listers(parent).get(line.pi)):
                    raise CasFailure("it is being moved by someone else")
                version_of(lister).removed.add(line.pi)
            for parent in parents:
                above, listers = self._above.get((line, parent.pi)), child_lists.listers(parent)
                if above and (above, parent.pi) in places:
                    place = places[above, parent.pi]
                elif above and above.pi in listers:
                    place = version_of(listers[above.pi]).after[above.pi]
                else:
                    place = version_of(next(reversed(listers.values()), parent)).after[None]
                place.append(line.pi)
                places[line, parent.pi] = place
        for version in versions.values():
            if version.after and (
                version.entity.restrictions or self._restrictions(version.entity)
            ):
                version.access["hand_down"] = True
        for is_hidden, some in contents.items():
            if some:
                reader.archive.upload(list({c.cid: c for c in some}.values()), is_hidden, SILENT)
        appends = [
            version.write() for version in sorted(versions.values(), key=_NextVersion.write_order)
        ]
        writes = [write | {"note": self._note} for write in creates + appends]
        written = reader.archive.write(writes)
        self._planner.report.note_opened(written.opens)
        created = [change.line for change in changes if not change.entity]
        for line, (pi, ark) in zip(created, written.names, strict=False):
            self._planner.created_names[line] = ark or pi
        self.created += len(created)
        self.updated += len(rows)


def _is_set_apart(change: RowChange) -> bool:
    """Whether a change of access needs requests of its own, beside the row's new version."""
    return change.reaches_below or bool(change.access and change.access.is_added)
