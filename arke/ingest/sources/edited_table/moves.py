"""Telling an edited `parent` cell from one that the server has left behind.

A move gives a version to the parents and none to the child, so the child's version does not say
what its cell held at the export. That is worked out from the parents' versions. Where they leave it
open, the reading that changes nothing is taken.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from arke.ingest.options import Prefer
from arke.ingest.sources.edited_table.listings import Listings
from arke.ingest.sources.edited_table.sheet import Line, Sheet
from arke.ingest.target_archive import Held, TargetArchive


@dataclass
class Evidence:
    """What is known of the parents that a row had at the export."""

    had: set[str] = field(default_factory=set)
    perhaps: set[str] = field(default_factory=set)


@dataclass(slots=True)
class Move:
    """`parents` are those that the row is to have, or None after a conflict."""

    parents: set[str] | None
    is_left_open: bool = False


def decide(named: set[str], now: set[str], known: Evidence, top: str, prefer: Prefer) -> Move:
    had, perhaps = set(known.had), set(known.perhaps)
    if had - named or named - had - perhaps:  # no export wrote this cell
        perhaps -= named - now
    elif perhaps & (named - now):
        return Move(named) if prefer == "source" else Move(now, is_left_open=True)
    had |= perhaps & named
    if not had:  # yet it had some parent, or it would not have been exported
        had = {top} & perhaps or (perhaps if named else set())
    was_moved = (had & named) - now  # which explains any parent that the cell lacks
    left_open = set() if was_moved else (perhaps & now) - had
    if prefer == "source":
        had, left_open = had | left_open, set()
    merged = (now - (had - named)) | (named - had)
    if merged == now or not had - named - now:
        return Move(merged, bool(left_open))
    return Move({"source": named, "server": now, None: None}[prefer])


class Mover:
    def __init__(
        self, archive: TargetArchive, sheet: Sheet, lines: Mapping[str, Line], prefer: Prefer
    ) -> None:
        self._archive, self._sheet, self._lines, self._prefer = archive, sheet, lines, prefer
        self._exported = dict[str, set[str] | None]()

    def moves(
        self, lines: Sequence[Line], held: Mapping[str, Held], listings: Listings
    ) -> dict[Line, Move]:
        """For the lines whose cell is not what the server holds."""
        named = {
            line: set(line.parents)
            for line in lines
            if line.parents is not None and set(line.parents) != set(held[line.pi].parents)
        }
        evidence = self._evidence(named, held, listings) if named else {}
        top = next(iter(self._sheet.tops), "")
        return {
            line: decide(parents, set(held[line.pi].parents), evidence[line.pi], top, self._prefer)
            for line, parents in named.items()
        }

    def _evidence(
        self, named: Mapping[Line, set[str]], held: Mapping[str, Held], listings: Listings
    ) -> dict[str, Evidence]:
        evidence = {line.pi: Evidence() for line in named}
        for pi, line in self._lines.items():
            if pi in held and line.version and line.version < held[pi].ver:
                for child in evidence.keys() & (self._children(line, listings) or ()):
                    if held[child].org == held[pi].org:
                        evidence[child].had.add(pi)
        open_questions = defaultdict[str, dict[str, str]](dict)
        for line, parents in named.items():
            now, time = held[line.pi], ""
            if line.version is None:  # then the table is taken to be of today
                evidence[line.pi].had = set(now.parents)
                continue
            for pi in {*parents, *now.parents, *self._sheet.tops[:1]}:
                row = self._lines.get(pi)
                if row and (children := self._children(row, listings)) is not None:
                    evidence[line.pi].had.update([pi] if line.pi in children else [])
                else:
                    time = open_questions[pi][line.pi] = time or listings.time_of(
                        line.pi, line.version
                    )
        for pi, times in open_questions.items():
            ever, always = listings.since(pi, times)
            for child in ever:
                (evidence[child].had if child in always else evidence[child].perhaps).add(pi)
        return evidence

    def _children(self, line: Line, listings: Listings) -> set[str] | None:
        """At the line's version. None if that does not say, as when parts hold them."""
        if line.pi not in self._exported:
            children, now = None, listings.get(line.pi)
            if now and line.version and line.version <= now.ver:
                is_newest = line.version == now.ver
                then = now if is_newest else self._archive.get(line.pi, f"ver:{line.version}")
                children = None if listings.parts_among(then.children) else set(then.children)
            self._exported[line.pi] = children
        return self._exported[line.pi]
