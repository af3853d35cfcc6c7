"""The entities that have a query's words, the best first, and where each has them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import nsmallest

from arke.archive.search.session import Sight
from arke.fulltext import matching
from arke.model.api.search import Sort
from arke.model.search import terms as rules
from arke.model.search.terms import Term

_UNDATED = 10**6


class Matches:
    """What a part has counts for its whole, and a closed file's text counts for nothing."""

    def __init__(self, sight: Sight, terms: Sequence[Term]) -> None:
        self._sight, self._cards, self._db = sight, sight.cards, sight.cards.db
        self._wanted = [term for term in terms if not term.is_unwanted]
        self.parts = defaultdict[int, set[int]](set)
        for part in self._cards.parts - sight.hidden:
            for whole in self._cards.parents[part]:
                self.parts[whole].add(part)
        self._files = {term: matching.files_with(self._db, term) for term in terms}
        self._shut = set(self._closed_files() if sight.closed else ())
        self._described = list[set[int]]()
        first, *others = map(self._having, self._wanted) if self._wanted else [self._all()]
        unwanted = (self._having(term) for term in terms if term.is_unwanted)
        self.found = first.intersection(*others)
        self.found.difference_update(sight.hidden, sight.withdrawn, self._cards.parts, *unwanted)

    def _all(self) -> set[int]:
        return set(range(1, len(self._cards) + 1))

    def _closed_files(self) -> Iterator[tuple[int, int]]:
        """Each card and file, of those with any of the words, under a label that is closed."""
        holders = matching.holders(self._db, set[int]().union(*self._files.values()))
        for holding, numbers in self._sight.closed:
            if some := numbers & holders:
                for n, label, file in matching.held_by(self._db, some):
                    if any(restriction.covers(label) for restriction in holding):
                        yield n, file

    def _having(self, term: Term) -> set[int]:
        described = self._as_wholes(matching.cards_with(self._db, [term], "description"))
        if not term.is_unwanted:
            self._described.append(described)
        if not (files := self._files[term]):
            return described
        holders = matching.holders(self._db, files)
        doubtful = holders.intersection(n for n, _ in self._shut)
        holders -= doubtful - {n for n, file in self._readable(doubtful) if file in files}
        return described | self._as_wholes(holders)

    def _readable(self, cards: set[int]) -> Iterator[tuple[int, int]]:
        held = ((n, file) for n, _, file in matching.held_by(self._db, cards))
        return (pair for pair in held if pair not in self._shut)

    def _as_wholes(self, cards: set[int]) -> set[int]:
        cards.update([whole for whole, parts in self.parts.items() if not parts.isdisjoint(cards)])
        return cards

    def first(self, found: set[int], sort: Sort, count: int) -> list[int]:
        """So many of those that are left of the matches. Ties go by the order of creation."""
        cards = self._cards
        born, years = cards.born, cards.years
        match sort:
            case "title":
                return cards.by_title(found, count)
            case "newest":
                return sorted(found, key=born.__getitem__, reverse=True)[:count]
            case "date" | "-date":
                sign, oldest = (1 if sort == "date" else -1), sorted(found, key=born.__getitem__)
                keys = {x: sign * x.first if x else _UNDATED for x in {years[n] for n in found}}
                return nsmallest(count, oldest, key=lambda n: keys[years[n]])
        ranked, rest = list[int](), found
        for tier, is_of_titles in self._tiers():
            some = sorted(rest if tier is None else rest & tier, key=born.__getitem__)
            ranked += sorted(some, key=cards.title_lengths.__getitem__) if is_of_titles else some
            if len(ranked) >= min(count, len(found)):
                break
            rest = rest.difference(some)
        return ranked[:count]

    def _tiers(self) -> Iterator[tuple[set[int] | None, bool]]:
        """Each is looked up only if those before it have not filled the page."""
        if wanted := self._wanted:
            whole = [term._replace(is_open=False) for term in wanted]
            yield matching.cards_with(self._db, whole, "title"), True
            if any(x.isdigit() for term in wanted for word in term.words for x in word):
                identifier = matching.as_whole_value(wanted)
                yield matching.cards_with(self._db, [identifier], "description"), False
            yield matching.cards_with(self._db, wanted, "title"), True
            yield matching.cards_with(self._db, wanted, "heading"), False
            yield set.intersection(*self._described), False
        yield None, False

    def fragments(self, page: Sequence[int]) -> list[list[str]]:
        """For each, some words around each term: from its description, or else from a file."""
        found = {n: dict[Term, str]() for n in page}
        for n in page if self._wanted else ():
            for card in (n, *sorted(self.parts.get(n, ()))):
                if lacking := [term for term in self._wanted if term not in found[n]]:
                    found[n] |= rules.fragments(matching.description(self._db, card), lacking)
        for term in self._wanted:
            lacking_it = [n for n in page if term not in found[n]]
            files = {n: file for n in lacking_it for file in self._files_of(n, term)[:1]}
            passages = matching.passages_with(self._db, term, files.values()) if files else {}
            for n, file in files.items():
                lacking = [other for other in self._wanted if other not in found[n]]
                found[n] |= rules.fragments(passages[file], lacking)
        return [list(found[n].values()) for n in page]

    def _files_of(self, card: int, term: Term) -> list[int]:
        held = self._readable({card, *self.parts.get(card, ())})
        return [file for _, file in held if file in self._files[term]]
