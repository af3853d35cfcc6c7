"""Which entities match a query, how they rank, and the excerpts that show each match."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from heapq import nsmallest
from typing import NamedTuple

from arke.archive.search import page_hits
from arke.archive.search.page_hits import FoundIn
from arke.archive.search.visibility import Visibility
from arke.fulltext import matching
from arke.model.api.search import Sort
from arke.model.files.names import natural_key
from arke.model.search import terms as rules
from arke.model.search.periods import known
from arke.model.search.terms import Term

_UNDATED, _PLACES = 10**6, 3


class Excerpts(NamedTuple):
    """An excerpt for each term. It is a staff-only one if no other text has the term."""

    ordinary: list[str]
    staff_only: list[str]
    found_in: list[FoundIn]


class Matches:
    """A match in a part counts for the entity it belongs to.

    Text that the viewer may not read never counts, neither for a term nor against it.
    """

    def __init__(self, visibility: Visibility, terms: Sequence[Term]) -> None:
        self._visibility = visibility
        self._columns = visibility.columns
        self._db = visibility.columns.db
        self._wanted = [term for term in terms if not term.is_excluded]
        self.parts = defaultdict[int, set[int]](set)
        for part in self._columns.parts - visibility.hidden:
            for whole in self._columns.parents.values[part]:
                self.parts[whole].add(part)
        self._files = {term: matching.files_with(self._db, term) for term in terms}
        self._closed = set(self._closed_files() if visibility.closed else ()) | visibility.refused
        self._found_in = defaultdict[int, dict[FoundIn, None]](dict)
        self._in_description = list[set[int]]()
        first, *others = map(self._documents_with, self._wanted) if self._wanted else [self._all()]
        unwanted = (self._documents_with(term) for term in terms if term.is_excluded)
        self.found = first.intersection(*others)
        self.found.difference_update(
            visibility.hidden, visibility.withdrawn, self._columns.parts, *unwanted
        )

    def _all(self) -> set[int]:
        return set(range(1, len(self._columns) + 1))

    def _closed_files(self) -> Iterator[tuple[int, int]]:
        """(document, file) for each closed file of the documents whose files match any term."""
        holders = matching.holders(self._db, set[int]().union(*self._files.values()))
        for active, numbers in self._visibility.closed:
            if some := numbers & holders:
                for n, label, file in matching.files_of(self._db, some):
                    if any(restriction.covers(label) for restriction in active):
                        yield n, file

    def _documents_with(self, term: Term) -> set[int]:
        described = self._with_wholes(self._described_with(term))
        if not term.is_excluded:
            self._in_description.append(described)
        if not (files := self._files[term]):
            return described
        holders = matching.holders(self._db, files)
        with_closed_files = holders.intersection(n for n, _ in self._closed)
        holders -= with_closed_files - {
            n for n, file in self._readable(with_closed_files) if file in files
        }
        if self._visibility.is_staff_anywhere:
            others = matching.holders(self._db, files, staff_only=True)
            holders |= {n for n, file in self._readable(others, staff_only=True) if file in files}
        return described | self._with_wholes(holders)

    def _described_with(self, term: Term) -> set[int]:
        found = matching.documents_with(self._db, [term], "description")
        if self._visibility.is_staff_anywhere:
            found |= self._visibility.as_staff(matching.documents_with(self._db, [term], "staff"))
        return found

    def _readable(self, documents: set[int], staff_only: bool = False) -> Iterator[tuple[int, int]]:
        documents = self._visibility.as_staff(documents) if staff_only else documents
        held = ((n, file) for n, _, file in matching.files_of(self._db, documents, staff_only))
        return (pair for pair in held if pair not in self._closed)

    def _with_wholes(self, documents: set[int]) -> set[int]:
        documents.update(
            [whole for whole, parts in self.parts.items() if not parts.isdisjoint(documents)]
        )
        return documents

    def first(self, found: set[int], sort: Sort, count: int) -> list[int]:
        """The first `count` documents of `found` in that order. Ties go by order of creation."""
        columns = self._columns
        creation_order, dates = columns.creation_order, columns.dates.values
        match sort:
            case "title":
                return columns.by_title(found, count)
            case "newest":
                return sorted(found, key=creation_order.__getitem__, reverse=True)[:count]
            case "date" | "-date":
                sign = 1 if sort == "date" else -1
                oldest = sorted(found, key=creation_order.__getitem__)
                spans = ((x, columns.years[x]) for x in set(map(dates.__getitem__, found)))
                keys = {x: sign * known(some[0]).first if some else _UNDATED for x, some in spans}
                return nsmallest(count, oldest, key=lambda n: keys[dates[n]])
        ranked = list[int]()
        for tier, is_of_titles in self._tiers():
            rest = set(found) if tier is None else found & tier
            rest.difference_update(ranked)
            some = sorted(rest, key=creation_order.__getitem__)
            ranked += sorted(some, key=columns.title_lengths.__getitem__) if is_of_titles else some
            if len(ranked) >= min(count, len(found)):
                break
        return ranked[:count]

    def _tiers(self) -> Iterator[tuple[set[int] | None, bool]]:
        """The tiers of relevance, best first: each one's documents, and whether it matches titles.

        None stands for all remaining documents. A tier is looked up only if the better ones have
        not filled the page.
        """
        if wanted := self._wanted:
            whole = [term._replace(is_prefix=False) for term in wanted]
            yield matching.documents_with(self._db, whole, "title"), True
            if any(x.isdigit() for term in wanted for word in term.words for x in word):
                yield self._described_with(matching.as_whole_value(wanted)), False
            yield matching.documents_with(self._db, wanted, "title"), True
            yield matching.documents_with(self._db, wanted, "heading"), False
            yield reduce(set.intersection, self._in_description), False
        yield None, False

    def excerpts(self, page: Sequence[int]) -> list[Excerpts]:
        ordinary = self._fragments(dict.fromkeys(page, self._wanted), staff_only=False)
        rest = {n: [term for term in self._wanted if term not in ordinary[n]] for n in page}
        as_staff = self._visibility.as_staff({n for n in page if rest[n]})
        staff_only = self._fragments({n: rest[n] for n in as_staff}, staff_only=True)
        return [
            Excerpts(
                [*ordinary[n].values()],
                [*staff_only.get(n, {}).values()],
                [*self._found_in[n]][:_PLACES],
            )
            for n in page
        ]

    def _fragments(
        self, wanted: dict[int, list[Term]], staff_only: bool
    ) -> dict[int, dict[Term, str]]:
        """For each document, an excerpt for each term: from its description, or else a file."""
        found = {n: dict[Term, str]() for n in wanted}

        def lacking(n: int) -> list[Term]:
            return [term for term in wanted[n] if term not in found[n]]

        for n in wanted:
            for document in (n, *sorted(self.parts.get(n, ()))):
                if (terms := lacking(n)) and (
                    not staff_only or self._visibility.as_staff({document})
                ):
                    text = matching.description(self._db, document, staff_only)
                    found[n] |= rules.fragments(text, terms)
        for term in self._wanted:
            lacking_it = [n for n in wanted if term in lacking(n)]
            first = {n: x for n in lacking_it if (x := self._first_file(n, term, staff_only))}
            files = [file for _, _, file in first.values()]
            passages = matching.passages_with(self._db, term, files) if files else {}
            for n, (holder, label, file) in first.items():
                page, passage = passages[file]
                found[n] |= page_hits.fragments(passage, lacking(n))
                self._found_in[n][FoundIn(*matching.shown_as(self._db, holder, label), page)] = None
        return found

    def _first_file(self, whole: int, term: Term, staff_only: bool) -> tuple[int, str, int] | None:
        """(document, label, file) of the first readable file with the term, by natural order."""
        documents = {whole, *self.parts.get(whole, ())}
        documents = self._visibility.as_staff(documents) if staff_only else documents
        held = [
            (n, label, file)
            for n, label, file in matching.files_of(self._db, documents, staff_only)
            if file in self._files[term] and (n, file) not in self._closed
        ]
        return min(held, key=lambda x: natural_key(x[1])) if held[1:] else next(iter(held), None)
