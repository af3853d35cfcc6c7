"""Comparing what the public may read before and after a write, now and at every later date.

Only two things change that: an entity's restrictions, and the files that it names. The catalog
notes each here just before it stores it. A dry run notes the same and stores nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql
from arke.catalog.engine.write_buffer import WriteBuffer
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model.access import (
    EMPTY_FILES,
    STAFF_ONLY,
    Restriction,
    closed_until,
    hidden_until,
    in_force,
    is_telling,
)
from arke.model.pi import Pi


class Shift(NamedTuple):
    """An entity, or with a `label` one of its files, that becomes public at another time.

    A time that has passed is given as 0, and no time at all as FOREVER.
    """

    pi: Pi
    label: str | None
    file: Cid | None
    before: int
    after: int
    is_newly_named: bool = False
    """The entity did not have the file under this label, so `before` comes from its other uses."""


@dataclass
class TreeEvent:
    """The event of activity that lists all that a change to a whole tree opens."""

    top: Pi
    id: int | None = None


class _Named(NamedTuple):
    org: str
    pi: Pi
    label: str
    file: Cid
    is_new: bool


class Exposure:
    """One write's effect on the public. `last_change` is the number of the change before it."""

    def __init__(self, last_change: int, now: int) -> None:
        self.last_change, self._now = last_change, now
        self.restrictions_before: dict[Pi, Sequence[Restriction]] = {}
        """Of the entities whose restrictions the write has changed."""
        self._after: dict[Pi, Sequence[Restriction]] = {}
        self._named: list[_Named] = []
        self._looked_up = 0
        """How many of `_named` have been looked up in `files_before`."""
        self.files_before: dict[tuple[str, Cid], int] = {}
        """By organization and file, until when it was restricted before the write, or else 0.

        The transactions of one change share it, so that each compares with the state before all.
        """
        self.tree: TreeEvent | None = None
        """The transactions of one change share this too."""
        self.may_open = set[Pi]()
        """The entities whose restrictions the writer asked to loosen."""
        self.may_name = set[Pi]()
        """The entities in which the writer asked to name files, even restricted ones."""

    def note_access(self, sql: Sql, org: str, after: Mapping[Pi, Sequence[Restriction]]) -> None:
        if new := [pi for pi in after if pi not in self.restrictions_before]:
            before = restrictions.of_each(sql, new)
            self.restrictions_before |= {pi: before.get(pi, ()) for pi in new}
            self._named += (
                _Named(org, use.pi, use.label, use.file, False)
                for use in uses.comparable(sql, new, self.last_change)
            )
            self.look_up_files(sql)
        self._after |= after

    def note_first_access(self, pi: Pi, restricted: Sequence[Restriction]) -> None:
        """Of an entity that is being created, and so has no files yet."""
        self.restrictions_before.setdefault(pi, ())
        self._after[pi] = restricted

    def note_files(
        self, org: str, pi: Pi, files: Mapping[str, Cid], restricted: Sequence[Restriction]
    ) -> None:
        self._after[pi] = restricted
        self._named += (
            _Named(org, pi, label, cid, True)
            for label, cid in files.items()
            if cid not in EMPTY_FILES
        )

    def openings(self, sql: Sql) -> list[Shift]:
        """All that was restricted and would be public sooner."""
        self.look_up_files(sql)
        found = [shift for shift in self._entities() if shift.after < shift.before]
        for org, pi, label, file, is_new in dict.fromkeys(self._named):
            before = self.files_before[org, file]
            # What is staff-only is no common description, whatever label it is given.
            if before == STAFF_ONLY or (before and is_telling(label, file)):
                after = self._time(closed_until(self._after[pi], label))
                if after < before:
                    found.append(Shift(pi, label, file, before, after, is_new))
        return found

    @property
    def loosens(self) -> bool:
        """Whether a restriction in force is gone or weaker, though that may open nothing yet."""
        return not all(
            any(_upholds(new, old) for new in self._after[pi])
            for pi, before in self.restrictions_before.items()
            for old in in_force(before, self._now)
        )

    def closings(self) -> list[Shift]:
        """All that an entity would keep from the public for longer. Another may have it open."""
        found = [shift for shift in self._entities() if shift.after > shift.before]
        for _, pi, label, file, is_new in self._named:
            if not is_new:
                before = self._time(closed_until(self.restrictions_before[pi], label))
                if (after := self._time(closed_until(self._after[pi], label))) > before:
                    found.append(Shift(pi, label, file, before, after))
        return found

    def unasked(self, openings: Sequence[Shift]) -> list[Shift]:
        """Those of the openings that the writer did not ask for, in this entity or in another."""
        asked = defaultdict[Cid | Pi, list[int]](list)
        for shift in openings:
            if shift.pi in (self.may_name if shift.is_newly_named else self.may_open):
                asked[shift.file or shift.pi].append(shift.after)
        soonest = {subject: min(times) for subject, times in asked.items()}
        return [s for s in openings if s.after < soonest.get(s.file or s.pi, s.before)]

    def _entities(self) -> Iterator[Shift]:
        for pi, before in self.restrictions_before.items():
            was, becomes = hidden_until(before), hidden_until(self._after[pi])
            yield Shift(pi, None, None, self._time(was), self._time(becomes))

    def _time(self, millis: int) -> int:
        return millis if millis > self._now else 0

    def look_up_files(self, sql: Sql) -> None:
        """This must run before the write changes any of those files' restrictions."""
        waiting, self._looked_up = self._named[self._looked_up :], len(self._named)
        for org, files in _by_organization(waiting).items():
            if new := {file for file in files if (org, file) not in self.files_before}:
                query = partial(
                    uses.restricted_until, org=org, by_change=self.last_change, now=self._now
                )
                found = (
                    sql.run_about(query, new) if isinstance(sql, WriteBuffer) else query(sql, new)
                )
                self.files_before |= {(org, file): found.get(file, 0) for file in new}


def _upholds(new: Restriction, old: Restriction) -> bool:
    """A draft upholds no closure, and nor does another's copy, since each is lifted apart."""
    return (
        new.level == old.level
        and new.is_as_strict_as(old)
        and new.inherited_from in (None, old.inherited_from)
        and new.reaches_below >= old.reaches_below
    )


def _by_organization(named: Iterable[_Named]) -> dict[str, set[Cid]]:
    files = defaultdict[str, set[Cid]](set)
    for one in named:
        files[one.org].add(one.file)
    return files
