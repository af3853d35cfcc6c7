"""The pages of files on which a query's words stand."""

from collections.abc import Mapping, Sequence
from sqlite3 import Connection
from typing import NamedTuple

from arke.fulltext import matching
from arke.ipld.cid import Cid
from arke.model.search import terms as rules
from arke.model.search.line_ends import readings
from arke.model.search.terms import Term

PAGES_LISTED = 100


class FoundIn(NamedTuple):
    """Where a search found a term in an entity's files."""

    name: str
    """The name of the scan or the PDF, or else of the file of text."""
    picture: str | None
    """The label by which the viewer shows it."""
    page: int


class PageHit(NamedTuple):
    picture: str
    page: int
    snippet: str


class PageHits(NamedTuple):
    first: list[PageHit]
    total: int
    has_every_term: bool


def fragments(passage: str, terms: Sequence[Term]) -> dict[Term, str]:
    """An excerpt for each term, with divided words mended in the way that gives the term."""
    found = dict[Term, str]()
    for text in readings(passage):
        if lacking := [term for term in terms if term not in found]:
            found |= rules.fragments(text, lacking)
    return found


def find(db: Connection, texts: Mapping[str, Sequence[Cid]], terms: Sequence[Term]) -> PageHits:
    """The pages with every term or, if there are none, with any. `texts` are by picture."""
    with db:
        db.execute("BEGIN")
        ids = matching.files_by_cid(db, {cid for cids in texts.values() for cid in cids})
        pictures, labels = dict[int, list[int]](), list(texts)
        for number, cids in enumerate(texts.values()):
            for cid in ids.keys() & cids:
                pictures.setdefault(ids[cid], []).append(number)

        def pages_with(term: Term) -> dict[tuple[int, int], int]:
            rows = matching.pages_with(db, term, pictures)
            return {(n, page): passage for file, page, passage in rows for n in pictures[file]}

        wanted = {term: pages_with(term) for term in terms if not term.is_excluded}
        unwanted = (pages_with(term) for term in terms if term.is_excluded)
        with_any = set[tuple[int, int]]().union(*wanted.values()).difference(*unwanted)
        with_all = with_any.intersection(*wanted.values())
        hits = []
        for place in sorted(with_all or with_any)[:PAGES_LISTED]:
            found = dict[Term, str]()
            for term, passages in wanted.items():
                if place in passages and term not in found:
                    found = fragments(matching.passage(db, passages[place]), [*wanted]) | found
            hits.append(PageHit(labels[place[0]], place[1], rules.snippet([*found.values()])))
    return PageHits(hits, len(with_all or with_any), bool(with_all))
