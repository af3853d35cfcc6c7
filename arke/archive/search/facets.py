"""Narrowing matches by creator, date, collection and kind of file, and counting by each."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import TypeVar

from arke.archive.search.session import Sight
from arke.model.api.search import Asked
from arke.model.search import years
from arke.model.search.words import words_of
from arke.model.search.years import Years

V = TypeVar("V", bound=Hashable)
W = TypeVar("W", bound=Hashable)

_SHOWN = 12
_HERE = frozenset({0})
"""No card has this number. It stands for the place that is searched."""


class FacetFilter:
    """`within` is the card whose descendants are searched. `parts` has each whole's."""

    def __init__(self, sight: Sight, parts: Mapping[int, set[int]], within: int | None) -> None:
        self._sight, self._cards, self._within = sight, sight.cards, within
        self._heads = dict[int, frozenset[int]]()
        self._kinds = kinds = sight.cards.kinds.copy() if parts else sight.cards.kinds
        for whole, own in parts.items():
            kinds[whole] = kinds[whole].union(*map(kinds.__getitem__, own))

    def narrowed(self, found: set[int], asked: Asked) -> set[int]:
        cards = self._cards
        if self._within is not None:
            found = _where(found, cards.parents, lambda parents: bool(self._heads_of(parents)))
        if asked.creator:
            wanted = _key(asked.creator)
            found = _where(found, cards.creators, lambda x: wanted in map(_key, [x, *_names(x)]))
        if (asked.year_from, asked.year_to) != (None, None):
            low, high = asked.years
            found = _where(found, cards.years, lambda x: x and x.last >= low and x.first <= high)
        if asked.kind:
            found = _where(found, self._kinds, lambda kinds: asked.kind in kinds)
        return found

    def creators(self, found: Iterable[int]) -> list[tuple[str, int]]:
        """Spellings that a search cannot tell apart are one, under the commonest."""
        counts, shown = Counter[str](), dict[str, str]()
        for creator, count in _counted(found, self._cards.creators).most_common():
            for key, name in _keyed_names(creator):
                counts[shown.setdefault(key, name)] += count
        return sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_SHOWN]

    def dates(self, found: Iterable[int], asked: Years) -> list[tuple[Years, int]]:
        counts = _counted(found, self._cards.years)
        return years.ranges({x: n for x, n in counts.items() if x}, asked)

    def kinds(self, found: Iterable[int]) -> list[tuple[str, int]]:
        return sorted(_spread(found, self._kinds, iter).items(), key=lambda x: (-x[1], x[0]))

    def collections(self, found: Iterable[int]) -> list[tuple[int, int]]:
        """Those at the top, or those directly within the one that is searched."""
        counts = _spread(found, self._cards.parents, lambda x: self._heads_of(x) - _HERE)
        return sorted(counts.items(), key=lambda x: (-x[1], self._cards.born[x[0]]))[:_SHOWN]

    def _heads_of(self, parents: frozenset[int]) -> frozenset[int]:
        """The collections of the facet that a card with these parents is in, if it is searched."""
        above = [self._heads_for(parent) for parent in parents - self._sight.hidden]
        return frozenset().union(*above) or (_HERE if self._within is None else frozenset())

    def _heads_for(self, card: int) -> frozenset[int]:
        """It climbs without recursion, as a tree may be of any depth."""
        heads, sight, waiting, entered = self._heads, self._sight, [card], set[int]()
        while waiting:
            if (n := waiting[-1]) == self._within:
                heads[n] = _HERE
            elif n not in heads and n not in entered:
                entered.add(n)
                waiting += self._cards.parents[n] - sight.hidden - entered
                continue
            elif n not in heads:
                heads[n] = frozenset()  # two versions may be indexed apart, and so make a cycle
                found = self._heads_of(frozenset(x for x in self._cards.parents[n] if x in heads))
                is_head = found >= _HERE and n not in self._cards.parts and n not in sight.withdrawn
                heads[n] = found - _HERE | {n} if is_head else found
            waiting.pop()
        return heads[card]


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


def _spread(
    found: Iterable[int], column: Sequence[V], each: Callable[[V], Iterable[W]]
) -> Counter[W]:
    counts = Counter[W]()
    for value, count in _counted(found, column).items():
        for one in each(value):
            counts[one] += count
    return counts


def _where(found: set[int], column: Sequence[V], holds: Callable[[V], object]) -> set[int]:
    """Each distinct value is judged once."""
    values = list(map(column.__getitem__, found))
    good = set(filter(holds, set(values)))
    return set(compress(found, map(good.__contains__, values)))
