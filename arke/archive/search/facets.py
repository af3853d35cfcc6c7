"""Narrowing matches by their facets, and counting them by each."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from arke.archive.search.inherited_rights import InheritedRights
from arke.archive.search.visibility import Visibility
from arke.fulltext.tallies import Selection
from arke.model.api.search import SearchRequest
from arke.model.dates.years import EVER, Years
from arke.model.search import facets, periods

V = TypeVar("V", bound=Hashable)
W = TypeVar("W", bound=Hashable)

_SHOWN, _MOST_CHOSEN = 12, 20
_SCOPE = frozenset({0})
"""Stands for the place being searched: the whole archive, or `within`. No document is number 0."""


class FacetCounts(NamedTuple):
    total: int
    named: dict[str, list[tuple[str, int]]]
    """The commonest values of each of `FACETS`."""
    dates: list[tuple[Years, int]]
    kinds: list[tuple[str, int]]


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
        self._rights = InheritedRights(visibility)
        kinds = visibility.columns.kinds.values.__getitem__
        self._kinds_in_parts = {
            whole: frozenset[str]().union(*map(kinds, own)) - kinds(whole)
            for whole, own in parts.items()
        }

    def filtered(self, found: set[int], query: SearchRequest) -> set[int]:
        columns = self._columns
        if self._within is not None:
            found = columns.parents.where(found, self._collections_above)
        for facet, texts in query.chosen.items():
            for value in facets.values_in(facet, "; ".join(texts))[:_MOST_CHOSEN]:
                if facet == "rights":
                    found = self._rights.having(found, value)
                else:
                    found = columns.facets.having(found, facet, value)
        if (asked := query.years) != EVER:
            found = columns.dates.where(found, lambda x: periods.touch(columns.years[x], asked))
        if kind := query.kind:
            wholes = found & {n for n, kinds in self._kinds_in_parts.items() if kind in kinds}
            found = columns.kinds.where(found, lambda kinds: kind in kinds) | wholes
        return found

    def counts(self, found: set[int], asked: Years) -> tuple[FacetCounts, dict[int, int]]:
        """Also the counts by top-level collection, or by those directly inside `within`."""
        columns = self._columns
        some = Selection.of(found, len(columns))
        named = dict(columns.facets.commonest(some, _SHOWN))
        named["rights"] = self._rights.commonest(some, _SHOWN)
        dates = [(columns.years[x], count) for x, count in columns.dates.counts(some).items()]
        kinds = _by_each(columns.kinds.counts(some), iter)
        kinds.update(x for n, more in self._kinds_in_parts.items() if n in found for x in more)
        by_kind = sorted(kinds.items(), key=lambda x: (-x[1], x[0]))
        above = _by_each(
            columns.parents.counts(some), lambda x: self._collections_above(x) - _SCOPE
        )
        largest = sorted(above.items(), key=lambda x: (-x[1], columns.creation_order[x[0]]))
        counts = FacetCounts(len(found), named, periods.counted(dates, asked), by_kind)
        return counts, dict(largest[:_SHOWN])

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
        parents = self._columns.parents.values
        waiting = [document]
        entered = set[int]()
        while waiting:
            if (n := waiting[-1]) == self._within:
                cache[n] = _SCOPE
            elif n not in cache and n not in entered:
                entered.add(n)
                waiting += parents[n] - visibility.hidden - entered
                continue
            elif n not in cache:
                # Two entities may be indexed at different times, which can make a cycle. This ends
                # it.
                cache[n] = frozenset()
                found = self._collections_above(frozenset(x for x in parents[n] if x in cache))
                is_listed = (
                    found >= _SCOPE
                    and n not in self._columns.parts
                    and n not in visibility.withdrawn
                )
                cache[n] = found - _SCOPE | {n} if is_listed else found
            waiting.pop()
        return cache[document]


def _by_each(counted: Mapping[V, int], each: Callable[[V], Iterable[W]]) -> Counter[W]:
    counts = Counter[W]()
    for value, count in counted.items():
        for one in each(value):
            counts[one] += count
    return counts
