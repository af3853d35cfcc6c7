"""Searching titles, creators and notes with the database's own full-text index."""

import re
import unicodedata

from arke.catalog.database import Sql, among
from arke.catalog.entities import CURRENT, LISTED, read_current
from arke.model.description import Description
from arke.model.entity import Current

RANKED = 5000
"""Only so many of the newest matches are ranked, so that a common word costs no more."""

_WORDS_KEPT, _WORDS_ASKED, _PAGE = 2000, 12, 500
# Scripts that are written without spaces are searched by the character.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]{1,60}")
_MATCHES = {
    "sqlite": "SELECT rowid AS id, bm25(search, 10, 1) AS badness FROM search WHERE search MATCH ?",
    "postgres": "SELECT rowid AS id, -ts_rank(words, asked, 1) AS badness"
    " FROM search, CAST(? AS tsquery) asked WHERE words @@ asked",
}
_PREFIX = {"sqlite": ('"{}"*', " "), "postgres": ("'{}':*", " & ")}


def words(text: str) -> list[str]:
    """In lower case and without accents, the same for both databases."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c)[0] != "M"
        )
    return _WORD.findall(text.casefold())


def index_after(sql: Sql, done: int) -> None:
    """Index the versions after change `done`: the newest description, and the notes of all."""
    query = """
        SELECT v.seq, e.id, v.ver, v.title, v.creator, v.note FROM versions v
        JOIN entities e ON e.pi = v.pi WHERE v.seq > ? ORDER BY v.seq LIMIT ?"""
    while rows := sql.run(query, done, _PAGE):
        for _, entity, ver, title, creator, note in rows:
            found = (
                sql.run("SELECT about, notes FROM search WHERE rowid = ?", entity)
                if ver > 1
                else []
            )
            before = found[0] if found else ("", "")
            notes = dict.fromkeys([*words(note.decode() if note else ""), *before[1].split()])
            after = (
                _about(title, creator),
                " ".join(list(notes)[:_WORDS_KEPT]),
            )
            if after != before and found:
                sql.run("UPDATE search SET about = ?, notes = ? WHERE rowid = ?", *after, entity)
            elif after != before:
                sql.run("INSERT INTO search (about, notes, rowid) VALUES (?, ?, ?)", *after, entity)
        if len(rows) < _PAGE:
            return
        done = rows[-1][0]


def redescribe(sql: Sql, entity: int, about: Description) -> None:
    text = _about(about.title, about.creator)
    if sql.run("SELECT 1 FROM search WHERE rowid = ?", entity):
        sql.run("UPDATE search SET about = ? WHERE rowid = ?", text, entity)
    elif text:
        sql.run("INSERT INTO search (about, notes, rowid) VALUES (?, '', ?)", text, entity)


def _about(title: str | None, creator: str | None) -> str:
    return " ".join(words(f"{title or ''} {creator or ''}"))


def find(sql: Sql, text: str, offset: int, limit: int) -> list[Current]:
    """Entities with a word that starts with each word asked, the best match first."""
    form, joiner = _PREFIX[sql.dialect]
    asked = joiner.join(map(form.format, words(text)[:_WORDS_ASKED]))
    listed = f"EXISTS (SELECT 1 FROM entities e WHERE e.id = search.rowid AND {LISTED})"
    newest = f"{_MATCHES[sql.dialect]} AND {listed} ORDER BY rowid DESC LIMIT {RANKED}"
    query = f"SELECT id FROM ({newest}) found ORDER BY badness, id LIMIT ? OFFSET ?"
    ids = [entity for (entity,) in sql.run(query, asked, limit, offset)] if asked else []
    rows = among(sql, f"{CURRENT} WHERE e.id IN", ids)
    return sorted(map(read_current, rows), key=lambda found: ids.index(found.entity.id))
