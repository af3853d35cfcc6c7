"""Queries on the search index: which documents and files contain some terms."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from sqlite3 import Connection
from typing import Literal

from arke.fulltext.writing import BOUNDARY, PASSAGE_BITS
from arke.model.search.terms import Term

SearchField = Literal["title", "heading", "description", "staff"]

_TABLES = {"description": "in_descriptions", "staff": "in_staff_texts"}


def _fts_query(terms: Iterable[Term]) -> str:
    """The FTS5 query for these terms. Folded words hold no quotes or other FTS5 syntax."""
    return " ".join(f'"{" ".join(term.words)}"' + "*" * term.is_prefix for term in terms)


def _ids(db: Connection, what: str, table: str, expression: str) -> set[int]:
    query = f"SELECT group_concat({what}) FROM {table} WHERE {table} MATCH ?"
    return set(json.loads(f"[{db.execute(query, [expression]).fetchone()[0] or ''}]"))


def documents_with(db: Connection, terms: Sequence[Term], field: SearchField) -> set[int]:
    """The documents with all the terms in that field. A heading is the title and the creator."""
    expression = f"title: ({_fts_query(terms)})" if field == "title" else _fts_query(terms)
    return _ids(db, "rowid", _TABLES.get(field, "in_headings"), expression)


def arks_with(
    db: Connection, terms: Sequence[Term], with_reserved: bool, offset: int, limit: int
) -> list[str]:
    """The ARKs that match, the last changed first. Not all the terms may be excluded ones."""
    rest = "is_reserved <= ? ORDER BY {} DESC LIMIT ? OFFSET ?"
    values: list[object] = [with_reserved, limit, offset]
    query = f"SELECT ark FROM arks WHERE {rest.format('id')}"
    if terms:
        wanted = _fts_query(term for term in terms if not term.is_excluded)
        unwanted = (_fts_query([term]) for term in terms if term.is_excluded)
        values.insert(0, " NOT ".join([f"({wanted})", *unwanted]))
        query = f"""
            SELECT ark FROM in_arks CROSS JOIN arks ON id = in_arks.rowid
            WHERE in_arks MATCH ? AND {rest.format("in_arks.rowid")}"""
    return [ark for (ark,) in db.execute(query, values)]


def as_whole_value(terms: Iterable[Term]) -> Term:
    """A term that matches only if these words are a whole value, such as a call number."""
    return Term((BOUNDARY, *(word for term in terms for word in term.words), BOUNDARY))


def files_with(db: Connection, term: Term) -> set[int]:
    return _ids(db, f"rowid >> {PASSAGE_BITS}", "in_passages", _fts_query([term]))


def holders(db: Connection, files: Iterable[int], staff_only: bool = False) -> set[int]:
    """The documents that have these as ordinary files or, with `staff_only`, as staff-only ones."""
    query = """
        SELECT group_concat(n) FROM json_each(?) CROSS JOIN holds ON file = value
        WHERE is_staff_only = ?"""
    [(numbers,)] = db.execute(query, [json.dumps(list(files)), staff_only])
    return set(json.loads(f"[{numbers or ''}]"))


def held_by_cid(db: Connection, cids: Iterable[str]) -> list[tuple[int, int]]:
    """(document, file) for each document that has one of these files."""
    query = """
        SELECT n, file FROM json_each(?) CROSS JOIN files ON cid = value
        CROSS JOIN holds ON file = files.id"""
    return db.execute(query, [json.dumps(list(cids))]).fetchall()


def files_of(
    db: Connection, documents: Iterable[int], staff_only: bool = False
) -> Iterator[tuple[int, str, int]]:
    """(document, label, file) for each of these documents' files that may contain text."""
    query = """
        SELECT n, label, file FROM json_each(?) CROSS JOIN holds ON n = value
        WHERE is_staff_only = ?"""
    rows = db.execute(query, [json.dumps(list(documents)), staff_only]).fetchall()
    return ((n, label.decode(errors="surrogatepass"), file) for n, label, file in rows)


def description(db: Connection, document: int, staff_only: bool = False) -> str:
    query = f"SELECT {'staff_text' if staff_only else 'text'} FROM descriptions WHERE n = ?"
    return next((text for (text,) in db.execute(query, [document])), "")


def passages_with(db: Connection, term: Term, files: Iterable[int]) -> dict[int, tuple[int, str]]:
    """The page and the text of the first passage with the term, in each of these files.

    One query serves all the files, because FTS5 looks up the term's words again for each query.
    """
    query = f"""
        SELECT id >> {PASSAGE_BITS}, page, text FROM passages WHERE id IN (
            SELECT min(rowid) FROM in_passages WHERE in_passages MATCH ?
            AND rowid >> {PASSAGE_BITS} IN (SELECT value FROM json_each(?))
            GROUP BY rowid >> {PASSAGE_BITS})"""
    rows = db.execute(query, (_fts_query([term]), json.dumps(list(files))))
    return {file: (page, text) for file, page, text in rows}


def pages_with(db: Connection, term: Term, files: Collection[int]) -> list[tuple[int, int, int]]:
    """(file, page, passage) for each page of these files that has the term."""
    query = f"""
        SELECT id >> {PASSAGE_BITS}, page, min(id) FROM passages WHERE id IN (
            SELECT rowid FROM in_passages WHERE in_passages MATCH ? AND rowid >= ? AND rowid < ?
            AND rowid >> {PASSAGE_BITS} IN (SELECT value FROM json_each(?))) GROUP BY 1, 2"""
    span = min(files, default=0) << PASSAGE_BITS, max(files, default=0) + 1 << PASSAGE_BITS
    return db.execute(query, (_fts_query([term]), *span, json.dumps(list(files)))).fetchall()


def passage(db: Connection, number: int) -> str:
    return str(db.execute("SELECT text FROM passages WHERE id = ?", [number]).fetchone()[0])


def files_by_cid(db: Connection, cids: Iterable[str]) -> dict[str, int]:
    query = "SELECT cid, files.id FROM json_each(?) CROSS JOIN files ON cid = value"
    return dict(db.execute(query, [json.dumps(list(cids))]))


def shown_as(db: Connection, document: int, label: str) -> tuple[str, str | None]:
    """The name that a hit in this file goes by, and the label of its picture, if it has one."""
    query = """
        SELECT name, coalesce(picture, CASE WHEN kind = 'pdf' AND NOT is_staff_only THEN label END)
        FROM holds JOIN files ON id = file WHERE n = ? AND label = ?"""
    [(name, picture)] = db.execute(query, (document, label.encode(errors="surrogatepass")))
    return name, picture and picture.decode(errors="replace")
