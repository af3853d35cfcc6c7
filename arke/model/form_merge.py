"""Merging a form's changes with those saved meanwhile, down to the single value.

Each merge takes the version that the form began with, that version with the form's changes
(`yours`), and the newest version (`theirs`).
"""

import hashlib
import json
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeVar, cast

from arke.model.api.curating import Clash, ClashKind, Side
from arke.model.description.editing import spell_json
from arke.model.ordering import reordered
from arke.model.three_way import merge_fields, merge_lists

Name = TypeVar("Name", bound=str)
Path = tuple[str | int, ...]

ABSENT: Any = object()
_LONGEST_LIST, _MOST_COMPARED, _LONGEST_COMPARED = 1000, 400, 200


@dataclass
class FormMerge:
    """`prefer` has the curator's answers, by clash. `clashes` collects those that have none."""

    prefer: Mapping[str, Side]
    clashes: list[Clash] = field(default_factory=list)

    def is_yours_kept(
        self, kind: ClashKind, path: Path, yours: str | None, theirs: str | None
    ) -> bool:
        """Settle a clash. An answer holds only for the two values that it was given for."""
        digest = hashlib.sha256(json.dumps([kind, path, yours, theirs]).encode()).hexdigest()[:16]
        if digest not in self.prefer:
            self.clashes.append(
                Clash(id=digest, kind=kind, path=[*path], yours=yours, theirs=theirs)
            )
        return self.prefer.get(digest) == "yours"

    def value(self, path: Path, base: Any, yours: Any, theirs: Any) -> Any:
        """Merge JSON values, whose numbers are JsonNumbers. Any of them may be ABSENT."""
        sides = base, yours, theirs
        was, mine, other = ({"": _spelled(side)} for side in sides)
        merge = merge_fields(was, mine, other, prefer=None)
        if not merge.conflicts:
            return yours if merge.taken else theirs
        if all(isinstance(side, dict) for side in (yours, theirs)):
            base = base if isinstance(base, dict) else {}
            members = {
                key: self.value((*path, key), *(x.get(key, ABSENT) for x in (base, yours, theirs)))
                for key in theirs | yours
            }
            return {key: member for key, member in members.items() if member is not ABSENT}
        if ABSENT not in (yours, theirs) and any(isinstance(x, list) for x in (yours, theirs)):
            # A form makes a list of a single value by adding a second.
            lists = [x if isinstance(x, list) else [] if x is ABSENT else [x] for x in sides]
            if max(map(len, lists)) <= _LONGEST_LIST:
                return self._list(path, *lists)
        is_kept = self.is_yours_kept("field", path, _spelled(yours), _spelled(theirs))
        return yours if is_kept else theirs

    def _list(self, path: Path, base: list[Any], yours: list[Any], theirs: list[Any]) -> list[Any]:
        sides = [_identified(base, side) for side in (base, yours, theirs)]
        was, mine, other = sides
        places = {name: at for at, name in enumerate(was, 1)}
        merged = {
            name: self.value((*path, places.get(name, 0)), *(x.get(name, ABSENT) for x in sides))
            for name in other | mine
        }
        kept = {name for name, item in merged.items() if item is not ABSENT}
        # An entry that one side removed, and the curator chose to keep, counts as added.
        common = [name for name in was if name in mine and name in other]
        order = _joined(common, *([name for name in x if name in kept] for x in (mine, other)))
        return [merged[name] for name in order]

    def order(
        self,
        kind: ClashKind,
        base: Sequence[Name],
        positions: Mapping[Name, int],
        theirs: Sequence[Name],
    ) -> list[Name]:
        """Their list, with your moves. An item that you moved follows what it followed for you.

        A move is merged as a removal and an addition. Items that neither side moved hold the
        places between them.
        """
        yours, present = reordered(base, positions), set(theirs)
        moved = present.intersection(base, positions)
        staying = _unmoved(base, theirs, moved)
        anchors = staying - moved
        mine, other = _places(yours, anchors), _places(theirs, anchors)
        for name in sorted(moved - staying):
            if mine[name].after != other[name].after:
                numbers = (str(side[name].position) for side in (mine, other))
                if not self.is_yours_kept(kind, (name,), *numbers):
                    moved.remove(name)
        return _joined(
            [name for name in base if name in anchors],
            [name for name in yours if name in anchors or name in moved],
            [name for name in theirs if name not in moved],
        )


def _spelled(value: Any) -> str | None:
    return None if value is ABSENT else spell_json(value)


def _joined(common: Sequence[Name], yours: Sequence[Name], theirs: Sequence[Name]) -> list[Name]:
    """Both sides' additions to a common list. Where both add at its end, yours come last."""
    return cast(list[Name], merge_lists(common, theirs, yours, "server"))


def _identified(base: list[Any], side: list[Any]) -> dict[str, Any]:
    """Name each entry of a list by the place that it had in `base`, or a new one by its value."""
    old, new = ([spell_json(item) for item in items] for items in (base, side))
    origins = dict[int, int]()
    for _, start, end, first, last in SequenceMatcher(None, old, new, False).get_opcodes():
        pairs = _paired(old[start:end], new[first:last])
        origins |= {first + now: start + then for then, now in pairs}
    repeats, named = Counter[str](), dict[str, Any]()
    for at, item in enumerate(side):
        repeats[new[at]] += at not in origins
        named[str(origins[at]) if at in origins else f"{repeats[new[at]]} {new[at]}"] = item
    return named


def _paired(old: list[str], new: list[str]) -> list[tuple[int, int]]:
    """Which of the new entries are corrections of the old ones that they replace."""
    if len(old) == len(new) or len(old) * len(new) > _MOST_COMPARED:
        return [(at, at) for at in range(min(len(old), len(new)))]

    def likeness(pair: tuple[int, int]) -> float:
        one, other = old[pair[0]][:_LONGEST_COMPARED], new[pair[1]][:_LONGEST_COMPARED]
        return SequenceMatcher(None, one, other, False).ratio()

    pairs = dict[int, int]()
    for then, now in sorted(product(range(len(old)), range(len(new))), key=likeness, reverse=True):
        if then not in pairs and now not in pairs.values():
            pairs[then] = now
    return list(pairs.items())


class _Place(NamedTuple):
    position: int
    after: str | None


def _places(order: Sequence[Name], anchors: Collection[Name]) -> dict[Name, _Place]:
    """Each item's position, and the last anchor before it."""
    places, after = dict[Name, _Place](), None
    for position, name in enumerate(order, 1):
        places[name] = _Place(position, after)
        after = name if name in anchors else after
    return places


def _unmoved(base: Sequence[Name], order: Sequence[Name], preferred: set[Name]) -> set[Name]:
    """The most items of `base` that are still in its order: a longest increasing subsequence.

    Of two neighbours that changed places either may have moved, so a `preferred` one has not.
    """
    ranks = {name: rank for rank, name in enumerate(base)}
    ends, before = list[int](), dict[int, int]()
    for rank in (ranked := [ranks[name] for name in order if name in ranks]):
        length = bisect_left(ends, rank)
        before[rank] = ends[length - 1] if length else -1
        ends[length : length + 1] = [rank]
    unmoved, rank = set[Name](), ends[-1] if ends else -1
    while rank >= 0:
        unmoved.add(base[rank])
        rank = before[rank]
    for later, earlier in pairwise(ranked):
        one, other = base[later], base[earlier]
        if (
            later == earlier + 1
            and one in preferred
            and other in unmoved
            and other not in preferred
        ):
            unmoved ^= {one, other}
    return unmoved
