"""Columns of values by document number, which count the values of many documents quickly."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain, compress, filterfalse
from typing import Generic, NamedTuple, TypeVar

from arke.model.search import facets
from arke.model.search.words import GAP

V = TypeVar("V", bound=Hashable)

_PLACES = {facet: at for at, facet in enumerate(facets.FACETS)}


class Selection(NamedTuple):
    """Some documents. If they are most of all, it is less work to count the others."""

    numbers: list[int]
    is_inverted: bool

    @classmethod
    def of(cls, found: set[int], last: int) -> "Selection":
        if 2 * len(found) <= last:
            return cls(list(found), False)
        return cls(list(filterfalse(found.__contains__, range(1, last + 1))), True)

    def counts(self, values: Iterable[V], totals: dict[V, int]) -> dict[V, int]:
        """Given the values of `numbers`, and those of all documents. No count is zero."""
        counted = Counter(values)
        if not self.is_inverted:
            return counted
        rest = dict(totals)
        for value, count in counted.items():
            _subtract(rest, value, count)
        return rest


def _subtract(counts: dict[V, int], value: V, count: int = 1) -> None:
    if counts[value] == count:
        del counts[value]
    else:
        counts[value] -= count


class Column(Generic[V]):
    """One value for each document. Equal values share one object."""

    def __init__(self, blank: V) -> None:
        self.values, self._totals, self._shared = [blank], dict[V, int](), dict[V, V]()

    def extend(self, more: int) -> None:
        self.values += [blank := self.values[0]] * more
        self._totals[blank] = self._totals.get(blank, 0) + more

    def put(self, document: int, value: V) -> None:
        _subtract(self._totals, self.values[document])
        value = self.values[document] = self._shared.setdefault(value, value)
        self._totals[value] = self._totals.get(value, 0) + 1

    def counts(self, some: Selection) -> dict[V, int]:
        return some.counts(map(self.values.__getitem__, some.numbers), self._totals)

    def where(self, found: set[int], holds: Callable[[V], object]) -> set[int]:
        """The documents whose value passes the test, which runs once for each value."""
        values = list(map(self.values.__getitem__, found))
        good = set(filter(holds, set(values)))
        return set(compress(found, map(good.__contains__, values)))


class FacetValues:
    """Each document's values of all of `FACETS`, as one tuple of numbers.

    Each spelling has a number of its own, so that none is shown unless a counted document has it.
    """

    def __init__(self) -> None:
        self._values: list[tuple[int, ...]] = [()]
        self._totals, self._numbers = Counter[int](), dict[str, int]()
        self._texts, self._facets = list[str](), bytearray()
        """By number: the spelling after its facet's name, and that facet's place in `FACETS`."""
        self._first_spelling = dict[str, int]()
        self._spellings = dict[int, list[int]]()
        """For each spelling of a value that has several: the numbers of them all."""

    @staticmethod
    def stored(values: Iterable[tuple[str, str]]) -> str:
        return GAP.join(f"{facet}:{value}" for facet, value in values)

    def extend(self, more: int) -> None:
        self._values += [()] * more

    def put(self, document: int, stored: str) -> None:
        for old in self._values[document]:
            _subtract(self._totals, old)
        numbers = tuple(map(self._number, stored.split(GAP))) if stored else ()
        self._values[document] = numbers
        self._totals.update(numbers)

    def _number(self, text: str) -> int:
        if (number := self._numbers.get(text)) is None:
            facet, _, value = text.partition(":")
            number = self._numbers[text] = len(self._texts)
            self._texts.append(text)
            self._facets.append(_PLACES[facet])
            first = self._first_spelling.setdefault(f"{facet}:{facets.key(value)}", number)
            if first != number:
                self._spellings[number] = self._spellings.setdefault(first, [first])
                self._spellings[number].append(number)
        return number

    def having(self, found: set[int], facet: str, value: str) -> set[int]:
        first = self._first_spelling.get(f"{facet}:{facets.key(value)}", -1)
        wanted = frozenset(self._spellings.get(first, [first]))
        return found.difference(
            compress(found, map(wanted.isdisjoint, map(self._values.__getitem__, found)))
        )

    def commonest(self, some: Selection, most: int) -> Iterator[tuple[str, list[tuple[str, int]]]]:
        """Each facet with its commonest values and their counts. Ties go by the alphabet."""
        values = chain.from_iterable(map(self._values.__getitem__, some.numbers))
        counts = some.counts(values, self._totals)
        self._merge_spellings(counts)
        leaders = [list[tuple[int, str]]() for _ in _PLACES]
        # Most values are rare. Those below a facet's `most` best cost one comparison each.
        floors, room, facet_of = [0] * len(leaders), 2 * most, self._facets
        for number, count in counts.items():
            if count >= floors[at := facet_of[number]]:
                (own := leaders[at]).append((-count, self._texts[number]))
                if len(own) == room:
                    own.sort()
                    del own[most:]
                    floors[at] = -own[-1][0]
        for facet, own in zip(_PLACES, leaders, strict=True):
            yield facet, [(text.partition(":")[2], -count) for count, text in sorted(own)[:most]]

    def _merge_spellings(self, counts: dict[int, int]) -> None:
        """Count the spellings of a value as one, under the commonest."""
        for number in counts.keys() & self._spellings.keys():
            if len(met := counts.keys() & self._spellings[number]) > 1:
                shown = min(met, key=lambda n: (-counts[n], self._texts[n]))
                counts[shown] = sum(map(counts.pop, met))
