"""Narrowing matches by creator, date, collection and kind of file, and counting by each."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import TypeVar

from arke.archive.search.visibility import Visibility
from arke.model.api.search import SearchRequest
from arke.model.dates import years
from arke.model.dates.years import Years
from arke.model.search.words import words_of

V = TypeVar("V", bound=Hashable)
W = TypeVar("W", bound=Hashable)

_SHOWN = 12
_SCOPE = frozenset({0})
"""Stands for the place being searched: the whole archive, or `within`. No document is number 0."""


class FacetFilter:
    """Filters and counts documents, which are given by their numbers in the index.

    `within` is the document whose descendants are searched. `parts` gives the parts of each entity
    that has been split into parts.
    """

    def __init__(
        self, visibility: Visibility, parts: Mapping[int, set[int]], within: int | None
    ) -> None:
        self._visibility, self._columns, self._within = visibility, visibility.columns, within
        self._collections_cache = dict[int, frozenset[int]]()
        self._kinds = kinds = visibility.columns.kinds.copy() if parts else visibility.columns.kinds
        for whole, own in parts.items():
            kinds[whole] = kinds[whole].union(*map(kinds.__getitem__, own))

    def filtered(self, found: set[int], query: SearchRequest) -> set[int]:
        columns = self._columns
        if self._within is not None:
            found = _where(
                found, columns.parents, lambda parents: bool(self._collections_above(parents))
            )
        if query.creator:
            wanted = _key(query.creator)
            found = _where(found, columns.creators, lambda x: wanted in map(_key, [x, *_names(x)]))
        if (query.year_from, query.year_to) != (None, None):
            low, high = query.years
            found = _where(found, columns.years, lambda x: x and x.last >= low and x.first <= high)
        if query.kind:
            found = _where(found, self._kinds, lambda kinds: query.kind in kinds)
        return found

    def creators(self, found: Iterable[int]) -> list[tuple[str, int]]:
        """Counts by creator. Spellings that fold alike count as one, under the commonest."""
        counts, shown = Counter[str](), dict[str, str]()
        for creator, count in _counted(found, self._columns.creators).most_common():
            for key, name in _keyed_names(creator):
                counts[shown.setdefault(key, name)] += count
        return sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_SHOWN]

    def dates(self, found: Iterable[int], query: Years) -> list[tuple[Years, int]]:
        counts = _counted(found, self._columns.years)
        return years.ranges({x: n for x, n in counts.items() if x}, query)

    def kinds(self, found: Iterable[int]) -> list[tuple[str, int]]:
        return sorted(
            _counted_by_each(found, self._kinds, iter).items(), key=lambda x: (-x[1], x[0])
        )

    def collections(self, found: Iterable[int]) -> list[tuple[int, int]]:
        """Counts by top-level collection, or by the collections directly inside `within`."""
        counts = _counted_by_each(
            found, self._columns.parents, lambda x: self._collections_above(x) - _SCOPE
        )
        return sorted(counts.items(), key=lambda x: (-x[1], self._columns.creation_order[x[0]]))[
            :_SHOWN
        ]

    def _collections_above(self, parents: frozenset[int]) -> frozenset[int]:
        """The facet's collections that hold a document with these parents.

        The result is empty if the document lies outside the place being searched.
        """
        above = [self._collections_through(parent) for parent in parents - self._visibility.hidden]
        return frozenset().union(*above) or (_SCOPE if self._within is None else frozenset())

    def _collections_through(self, document: int) -> frozenset[int]:
        """The facet's collections that hold this document's children.

        It climbs the tree without recursion, since a tree may be of any depth.
        """
        cache = self._collections_cache
        visibility = self._visibility
        waiting = [document]
        entered = set[int]()
        while waiting:
            if (n := waiting[-1]) == self._within:
                cache[n] = _SCOPE
            elif n not in cache and n not in entered:
                entered.add(n)
                waiting += self._columns.parents[n] - visibility.hidden - entered
                continue
            elif n not in cache:
                # Two entities may be indexed at different times, which can make a cycle. This ends
                # it.
                cache[n] = frozenset()
                found = self._collections_above(
                    frozenset(x for x in self._columns.parents[n] if x in cache)
                )
                is_listed = (
                    found >= _SCOPE
                    and n not in self._columns.parts
                    and n not in visibility.withdrawn
                )
                cache[n] = found - _SCOPE | {n} if is_listed else found
            waiting.pop()
        return cache[document]


def _names(creator: str) -> list[str]:
    return creator.split("; ") if creator else []


@lru_cache(20_000)
def _key(name: str) -> str:
    return " ".join(words_of(name)) or name


@lru_cache(20_000)
def _keyed_names(creator: str) -> tuple[tuple[str, str], ...]:
    return tuple({_key(name): name for name in _names(creator)}.items())


def _counted(found: Iterable[int], column: Sequence[V]) -> Counter[V]:
    return Counter(map(column.__getitem__, found))


def _counted_by_each(
    found: Iterable[int], column: Sequence[V], each: Callable[[V], Iterable[W]]
) -> Counter[W]:
    counts = Counter[W]()
    for value, count in _counted(found, column).items():
        for one in each(value):
            counts[one] += count
    return counts


def _where(found: set[int], column: Sequence[V], holds: Callable[[V], object]) -> set[int]:
    """The documents whose value in `column` passes the test, which runs once for each value."""
    values = list(map(column.__getitem__, found))
    good = set(filter(holds, set(values)))
    return set(compress(found, map(good.__contains__, values)))
