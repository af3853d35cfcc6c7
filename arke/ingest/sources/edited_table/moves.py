"""Telling an edited `parent` cell from one that is only out of date.

A move gives a new version to the parents and none to the child, so the child's version does not say
what its cell held at the export. That is worked out from the parents' versions. Where they leave it
uncertain, the reading that changes nothing is taken.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from arke.ingest.options import Prefer
from arke.ingest.sources.edited_table.child_lists import ChildLists
from arke.ingest.sources.edited_table.rows import EditedRow, EditedSheet
from arke.ingest.target_archive import EntityVersion, TargetArchive


@dataclass
class ParentsAtExport:
    """What is known of the parents that a row had at the export."""

    had: set[str] = field(default_factory=set)
    perhaps: set[str] = field(default_factory=set)


@dataclass(slots=True)
class ParentChange:
    """`parents` are those that the row is to have, or None after a conflict."""

    parents: set[str] | None
    is_uncertain: bool = False


def decide(
    named: set[str], now: set[str], known: ParentsAtExport, top: str, prefer: Prefer
) -> ParentChange:
    had, perhaps = set(known.had), set(known.perhaps)
    # no export could have written this cell, so it was edited
    if had - named or named - had - perhaps:
        perhaps -= named - now
    elif perhaps & (named - now):
        return ParentChange(named) if prefer == "source" else ParentChange(now, is_uncertain=True)
    had |= perhaps & named
    if not had:  # yet it had some parent, or it would not have been exported
        had = {top} & perhaps or (perhaps if named else set())
    was_moved = (had & named) - now  # which explains any parent that the cell lacks
    uncertain = set() if was_moved else (perhaps & now) - had
    if prefer == "source":
        had, uncertain = had | uncertain, set()
    merged = (now - (had - named)) | (named - had)
    if merged == now or not had - named - now:
        return ParentChange(merged, bool(uncertain))
    return ParentChange({"source": named, "server": now, None: None}[prefer])


class MoveDetector:
    def __init__(
        self,
        archive: TargetArchive,
        sheet: EditedSheet,
        lines: Mapping[str, EditedRow],
        prefer: Prefer,
    ) -> None:
        self._archive, self._sheet, self._lines, self._prefer = archive, sheet, lines, prefer
        self._exported = dict[str, set[str] | None]()

    def moves(
        self,
        lines: Sequence[EditedRow],
        entities: Mapping[str, EntityVersion],
        child_lists: ChildLists,
    ) -> dict[EditedRow, ParentChange]:
        """The change of parents for each row whose `parent` cell differs from the archive."""
        named = {
            line: set(line.parents)
            for line in lines
            if line.parents is not None and set(line.parents) != set(entities[line.pi].parents)
        }
        evidence = self._evidence(named, entities, child_lists) if named else {}
        top = next(iter(self._sheet.tops), "")
        return {
            line: decide(
                parents, set(entities[line.pi].parents), evidence[line.pi], top, self._prefer
            )
            for line, parents in named.items()
        }

    def _evidence(
        self,
        named: Mapping[EditedRow, set[str]],
        entities: Mapping[str, EntityVersion],
        child_lists: ChildLists,
    ) -> dict[str, ParentsAtExport]:
        evidence = {line.pi: ParentsAtExport() for line in named}
        for pi, line in self._lines.items():
            if pi in entities and line.version and line.version < entities[pi].ver:
                for child in evidence.keys() & (self._children(line, child_lists) or ()):
                    if entities[child].org == entities[pi].org:
                        evidence[child].had.add(pi)
        open_questions = defaultdict[str, dict[str, str]](dict)
        for line, parents in named.items():
            now, time = entities[line.pi], ""
            if line.version is None:  # with no version, the table is taken to be current
                evidence[line.pi].had = set(now.parents)
                continue
            for pi in {*parents, *now.parents, *self._sheet.tops[:1]}:
                row = self._lines.get(pi)
                if row and (children := self._children(row, child_lists)) is not None:
                    evidence[line.pi].had.update([pi] if line.pi in children else [])
                else:
                    time = open_questions[pi][line.pi] = time or child_lists.time_of(
                        line.pi, line.version
                    )
        for pi, times in open_questions.items():
            ever, always = child_lists.since(pi, times)
            for child in ever:
                (evidence[child].had if child in always else evidence[child].perhaps).add(pi)
        return evidence

    def _children(self, line: EditedRow, child_lists: ChildLists) -> set[str] | None:
        """A row's children at its exported version. None if unknown, as when parts hold them."""
        if line.pi not in self._exported:
            children, now = None, child_lists.get(line.pi)
            if now and line.version and line.version <= now.ver:
                is_newest = line.version == now.ver
                then = now if is_newest else self._archive.get(line.pi, f"ver:{line.version}")
                children = None if child_lists.parts_among(then.children) else set(then.children)
            self._exported[line.pi] = children
        return self._exported[line.pi]
