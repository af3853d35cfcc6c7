"""Which cards have some words."""

import json
from collections.abc import Iterable, Iterator, Sequence
from sqlite3 import Connection
from typing import Literal

from arke.fulltext.writing import EDGE, PASSAGE_BITS
from arke.model.search.terms import Term

Place = Literal["title", "heading", "description"]


def _asking(terms: Iterable[Term]) -> str:
    """A folded word holds no quote, nor anything else that FTS5 would obey."""
    return " ".join(f'"{" ".join(term.words)}"' + "*" * term.is_open for term in terms)


def _ids(db: Connection, what: str, table: str, asked: str) -> set[int]:
    query = f"SELECT group_concat({what}) FROM {table} WHERE {table} MATCH ?"
    return set(json.loads(f"[{db.execute(query, [asked]).fetchone()[0] or ''}]"))


def cards_with(db: Connection, terms: Sequence[Term], place: Place) -> set[int]:
    """Those that have all the terms there. A heading is a title and its creator."""
    table = "in_descriptions" if place == "description" else "in_headings"
    asked = f"title: ({_asking(terms)})" if place == "title" else _asking(terms)
    return _ids(db, "rowid", table, asked)


def as_whole_value(terms: Iterable[Term]) -> Term:
    return Term((EDGE, *(word for term in terms for word in term.words), EDGE))


def files_with(db: Connection, term: Term) -> set[int]:
    return _ids(db, f"rowid >> {PASSAGE_BITS}", "in_passages", _asking([term]))


def holders(db: Connection, files: Iterable[int]) -> set[int]:
    query = "SELECT group_concat(n) FROM json_each(?) CROSS JOIN holds ON file = value"
    return set(json.loads(f"[{db.execute(query, [json.dumps(list(files))]).fetchone()[0] or ''}]"))


def held_by(db: Connection, cards: Iterable[int]) -> Iterator[tuple[int, str, int]]:
    """Each card's files that may have text, with their labels."""
    query = "SELECT n, label, file FROM json_each(?) CROSS JOIN holds ON n = value"
    return iter(db.execute(query, [json.dumps(list(cards))]).fetchall())


def description(db: Connection, card: int) -> str:
    return next((x for (x,) in db.execute("SELECT text FROM descriptions WHERE n = ?", [card])), "")


def passages_with(db: Connection, term: Term, files: Iterable[int]) -> dict[int, str]:
    """The first of each file. One query serves them all, as each must gather the term's words."""
    query = f"""
        SELECT id >> {PASSAGE_BITS}, text FROM passages WHERE id IN (
            SELECT min(rowid) FROM in_passages WHERE in_passages MATCH ?
            AND rowid >> {PASSAGE_BITS} IN (SELECT value FROM json_each(?))
            GROUP BY rowid >> {PASSAGE_BITS})"""
    return dict(db.execute(query, (_asking([term]), json.dumps(list(files)))))
