"""The facet of rights. The index has only what each entity itself says, and a search inherits it.

So a change to a collection's statement, or a move, reindexes nothing below.
"""

from collections import Counter

from arke.archive.search.visibility import Visibility
from arke.fulltext.tallies import Selection
from arke.model.description.rights import OWN_TERMS


class InheritedRights:
    """For one search. It climbs as `catalog.paths` does, among what the viewer sees."""

    def __init__(self, visibility: Visibility) -> None:
        self._columns, self._hidden = visibility.columns, visibility.hidden
        self._known = dict[frozenset[int], str | None]()

    def having(self, found: set[int], label: str) -> set[int]:
        return self._columns.rights.where(found, lambda x: self._label(x) == label)

    def commonest(self, some: Selection, most: int) -> list[tuple[str, int]]:
        counts = Counter[str]()
        if self._columns.has_rights:
            for value, count in self._columns.rights.counts(some).items():
                if label := self._label(value):
                    counts[label] += count
        return sorted(counts.items(), key=lambda x: (-x[1], x[0]))[:most]

    def _label(self, value: str | frozenset[int]) -> str | None:
        passed = list[frozenset[int]]()
        while not isinstance(value, str) and value not in self._known:
            # Noted at once, since entities that were indexed at different times can make a cycle.
            self._known[value] = None
            passed.append(value)
            if (parent := self._parent(value)) is not None:
                value = self._columns.rights.values[parent]
        found = value if isinstance(value, str) else self._known[value]
        self._known.update(dict.fromkeys(passed, label := None if found == OWN_TERMS else found))
        return label

    def _parent(self, parents: frozenset[int]) -> int | None:
        """The one with the lowest PI. A part stands for its whole."""
        columns, seen = self._columns, set(parents - self._hidden)
        if len(seen) < 2:
            return next(iter(seen), None)
        parts = set[int]()
        while new := (seen & columns.parts) - parts:
            parts |= new
            seen.update(*(columns.parents.values[part] - self._hidden for part in new))
        pis = columns.pis(seen - parts)
        return min(pis, key=pis.__getitem__, default=None)
