"""What a change of access did, or in a dry run would do."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from arke.archive.access import current_access
from arke.archive.access.inheritance import Layer
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.catalog.access import restrictions
from arke.catalog.access.exposure import Shift
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.model import clock, limits
from arke.model.access import EMPTY_FILES, Restriction, in_force
from arke.model.api.access import AccessSet, FileOf, Left, StillReadable
from arke.model.description import FILE_LIST, FOLDER
from arke.model.pi import Pi

_AT_ONCE = 1000
_Restricted = tuple[Pi, Sequence[Restriction]]


@dataclass
class Report:
    """`added` is the restriction that the change sets, if it sets one."""

    top: Pi
    org: str
    added: Restriction | None
    is_dry: bool
    opened: list[Shift] = field(default_factory=list)
    _closed: list[Shift] = field(default_factory=list)
    _at_top: Sequence[Restriction] = ()
    _changed: set[Pi] = field(default_factory=set)
    _covered: dict[Pi, None] = field(default_factory=dict)
    _open_children: list[Pi] = field(default_factory=list)
    _uncovered_children: list[Pi] = field(default_factory=list)
    _left_by_own: list[_Restricted] = field(default_factory=list)
    _left_by_inherited: list[_Restricted] = field(default_factory=list)

    def add(
        self,
        layer: Layer,
        opened: list[Shift],
        closed: list[Shift],
        is_left: Callable[[Restriction], bool],
    ) -> None:
        self.opened += opened
        self._closed += closed
        self._changed.update(layer.changed)
        self._covered |= dict.fromkeys([*layer.now, *layer.parts])
        for pi, every in layer.now.items():
            if pi == self.top:
                self._at_top = every
            elif left := list(filter(is_left, every)):
                has_own = any(not restriction.inherited_from for restriction in left)
                (self._left_by_own if has_own else self._left_by_inherited).append((pi, every))

    def add_open_children(self, sql: Sql, children: Collection[Pi]) -> None:
        restricted = self._restricted_among(sql, ours := self._ours(sql, children))
        self._open_children = [pi for pi in ours if pi not in restricted]
        assert self.added is not None
        levels, now = (self.added.level, "hidden"), clock.now()
        self._uncovered_children = [
            pi
            for pi in ours
            if not any(
                r.level in levels and not r.only for r in in_force(restricted.get(pi, ()), now)
            )
        ]

    def add_dropped(self, sql: Sql, dropped: Collection[Pi]) -> None:
        self._left_by_inherited += self._restricted_among(sql, self._ours(sql, dropped)).items()

    def _ours(self, sql: Sql, pis: Collection[Pi]) -> list[Pi]:
        found = entities.current_of_each(sql, pis)
        return [pi for pi in pis if pi in found and found[pi].entity.org == self.org]

    def _restricted_among(self, sql: Sql, pis: list[Pi]) -> dict[Pi, list[Restriction]]:
        now = clock.now()
        return {pi: x for pi, x in restrictions.of_each(sql, pis).items() if in_force(x, now)}

    async def reply(self, archive: GatedArchive) -> AccessSet:
        readable = await self._still_readable(archive)
        only = self.added.only if self.added else None
        left = self._left_by_own + self._left_by_inherited
        narrowed: list[FileOf] = [
            {"pi": shift.pi, "label": shift.label}
            for shift in self.opened
            if only and shift.label and not shift.after
        ]
        return {
            "pi": self.top,
            **current_access.state(self._at_top, in_full=True),
            "dry_run": self.is_dry,
            "changed": len(self._changed),
            "opens": await archive.describe(self.opened),
            "closes": await archive.describe(self._closed),
            "stays_open": await archive.describe(
                [Shift(pi, None, None, 0, 0) for pi in self._uncovered_children]
            ),
            "open_below": len(self._open_children),
            "left": await archive.read(_left, left[: limits.PAGE_ITEMS]),
            "left_count": len(left),
            "still_readable": readable[: limits.PAGE_ITEMS],
            "still_readable_count": len(readable),
            "opened": narrowed[: limits.PAGE_ITEMS],
            "opened_count": len(narrowed),
            "unmatched": await self._unmatched(archive, set(only or ())),
        }

    async def _unmatched(self, archive: GatedArchive, labels: set[str]) -> list[str]:
        for some in self._covered_in_groups():
            if labels:
                labels -= await archive.read(uses.labels, some)
        return sorted(labels)

    async def _still_readable(self, archive: GatedArchive) -> list[StillReadable]:
        if self.is_dry:
            closing = [x for x in dict.fromkeys(self._closed) if x.file and not x.before]
            return await archive.read(_would_stay_readable, closing)
        found = list[StillReadable]()
        for some in self._covered_in_groups() if self.added else ():
            found += await archive.read(_still_readable, some)
        return found

    def _covered_in_groups(self) -> list[list[Pi]]:
        covered = list(self._covered)
        return [covered[start : start + _AT_ONCE] for start in range(0, len(covered), _AT_ONCE)]


def _left(sql: Sql, left: list[_Restricted]) -> list[Left]:
    found = entities.current_of_each(sql, [pi for pi, _ in left])
    return [
        {
            "pi": pi,
            "ark": found[pi].entity.ark,
            "title": found[pi].version.description.title,
            **current_access.state(every, in_full=True),
        }
        for pi, every in left
    ]


def _still_readable(sql: Sql, pis: list[Pi]) -> list[StillReadable]:
    """The closed files that an open entity has too.

    `_files`, `_folder` and empty files are left out. They are often alike, and then reveal nothing.
    """
    return [
        {"pi": use.pi, "label": use.label, "cid": use.file, "through": other, "partly": partly}
        for use, other, partly in uses.open_elsewhere(sql, pis, clock.now())
        if use.label not in (FILE_LIST, FOLDER) and use.file not in EMPTY_FILES
    ]


def _would_stay_readable(sql: Sql, closing: list[Shift]) -> list[StillReadable]:
    """The same before anything is closed, when it can be told only of whole files."""
    now, counts = clock.now(), Counter(shift.file for shift in closing if shift.file)
    being_closed = {(shift.pi, shift.label) for shift in closing}
    through = {
        file: use.pi
        for file, count in uses.count_open(sql, counts, now).items()
        if count > counts[file]
        for use in uses.of_file(sql, file, counts[file] + 1)
        if (use.pi, use.label) not in being_closed
    }
    return [
        {"pi": pi, "label": label, "cid": file, "through": through[file], "partly": False}
        for pi, label, file, *_ in closing
        if label and file and file in through
    ]
