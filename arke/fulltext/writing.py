"""Adding descriptions and the text of files to the index, and purging what was destroyed."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from sqlite3 import Connection
from typing import NamedTuple

from arke.fulltext.connection import IndexPosition, read_position
from arke.fulltext.tallies import FacetValues
from arke.ipld.cid import Cid
from arke.model.dates.years import Years
from arke.model.files.media_types import FileKind
from arke.model.pi import Pi
from arke.model.search import line_ends
from arke.model.search.words import GAP, fold

BOUNDARY = "¦"
"""A word that marks the start and end of each value. No text folds to it, so no user can type it.
"""

PASSAGE_BITS = 14

_PASSAGE, _OVERLAP, _SORTED_CHARACTERS = 8000, 200, 60
_PAGES = 10_000
_IN = "IN (SELECT value FROM json_each(?))"
_UNUSED_FILES = f"id {_IN} AND NOT EXISTS (SELECT 1 FROM holds WHERE file = id)"


class HeldFile(NamedTuple):
    """A file that may contain text. That of a scan goes by the scan's name and label."""

    cid: Cid
    named_kind: FileKind | None
    is_staff_only: bool
    name: str
    picture: str | None


class IndexEntry(NamedTuple):
    """One entity, ready to be indexed. Its texts have been through `tidy`.

    `files` has those files that may contain text. Their labels
    are exactly the manifest's, because closures are compared with them.
    """

    pi: Pi
    org: str
    creation_order: int
    is_part: bool
    title: str
    creator: str
    years: Sequence[Years]
    facets: Sequence[tuple[str, str]]
    rights: str
    """Its own, not those that it inherits."""
    kinds: Collection[FileKind]
    children: Sequence[Pi]
    sources: Sequence[Cid | None]
    text: str
    staff_text: str
    files: dict[str, HeldFile]


class ArkEntry(NamedTuple):
    """An ARK's title, creator and date. Without a `text`, the ARK is taken out of the index."""

    ark: str
    is_reserved: bool
    text: str | None


class StaleWrite(Exception):
    """Since the data to write was read, a file has been destroyed or the index replaced."""


def _words(text: str) -> str:
    return fold(f"{GAP}{text}{GAP}").replace(GAP, f" {BOUNDARY} ")


def _index(
    db: Connection, table: str, rows: Iterable[Sequence[object]], remove: bool = False
) -> None:
    """Add or remove rows of an FTS5 table. It keeps no text, so a removal must repeat the words."""
    columns = "title, creator" if table == "in_headings" else "text"
    if listed := [(n, *(_words(str(x)) if x else "" for x in texts)) for n, *texts in rows]:
        values = ("'delete'" if remove else "NULL") + ", ?" * len(listed[0])
        db.executemany(f"INSERT INTO {table} ({table}, rowid, {columns}) VALUES ({values})", listed)


@contextmanager
def _writing(db: Connection, read_at: int, was: IndexPosition | None = None) -> Iterator[int]:
    """A write transaction, which yields the index's new stamp.

    `read_at` is the catalog's last change at the time when the data was read. `was` is the index's
    position at that time.
    """
    with db:
        db.execute("BEGIN IMMEDIATE")
        now = read_position(db)
        if now.purged > read_at or (was and (now.done, now.filled) != (was.done, was.filled)):
            raise StaleWrite
        yield db.execute("UPDATE progress SET stamp = stamp + 1 RETURNING stamp").fetchall()[0][0]


def _json_list(keys: Iterable[object]) -> list[str]:
    return [json.dumps(list(keys))]


def put(db: Connection, entries: Sequence[IndexEntry], was: IndexPosition, read_at: int) -> None:
    with _writing(db, read_at, was) as stamp:
        pis = _json_list(entry.pi for entry in entries)
        old = {n for (n,) in db.execute(f"SELECT n FROM cards WHERE pi {_IN}", pis)}
        held = _clear(db, old)
        numbered = sorted((_put_document(db, entry, stamp), entry) for entry in entries)
        rows = ((n, *entry.sources, entry.text, entry.staff_text) for n, entry in numbered)
        db.executemany("INSERT INTO descriptions VALUES (?, ?, ?, ?, ?, ?)", rows)
        _index(db, "in_headings", ((n, entry.title, entry.creator) for n, entry in numbered))
        _index(db, "in_descriptions", ((n, entry.text) for n, entry in numbered))
        _index(db, "in_staff_texts", ((n, x.staff_text) for n, x in numbered if x.staff_text))
        _put_files(db, numbered)
        for n, entry in numbered:
            if entry.children or n in old:
                _put_links(db, n, entry.children, stamp)
        _drop_files(db, _UNUSED_FILES, held)


def put_arks(db: Connection, entries: Sequence[ArkEntry], was: IndexPosition, read_at: int) -> None:
    with _writing(db, read_at, was):
        keys = _json_list(entry.ark for entry in entries)
        old = db.execute(f"DELETE FROM arks WHERE ark {_IN} RETURNING id, text", keys)
        _index(db, "in_arks", sorted(old), remove=True)
        [(last,)] = db.execute("SELECT coalesce(max(id), 0) FROM arks")
        numbered = list(enumerate((x for x in entries if x.text is not None), last + 1))
        db.executemany("INSERT INTO arks VALUES (?, ?, ?, ?)", ((n, *x) for n, x in numbered))
        _index(db, "in_arks", ((n, entry.text) for n, entry in numbered))


def advance_position(
    db: Connection, pis: Collection[Pi], moved: dict[str, object], was: IndexPosition, read_at: int
) -> None:
    """Record that these entities are indexed. `moved` has the new values for `progress`."""
    with _writing(db, read_at, was):
        db.execute(f"DELETE FROM due WHERE pi {_IN}", _json_list(pis))
        for column, value in moved.items():
            db.execute(f"UPDATE progress SET {column} = ?", [value])


def _clear(db: Connection, documents: Collection[int]) -> list[int]:
    """Remove these documents' words from the index, and return the files that they held."""
    keys = _json_list(documents)
    headings = db.execute(f"SELECT n, title, creator FROM cards WHERE n {_IN} ORDER BY n", keys)
    _index(db, "in_headings", headings, remove=True)
    query = f"DELETE FROM descriptions WHERE n {_IN} RETURNING n, text, staff_text"
    texts = sorted(db.execute(query, keys))
    _index(db, "in_descriptions", ((n, text) for n, text, _ in texts), remove=True)
    _index(db, "in_staff_texts", ((n, text) for n, _, text in texts if text), remove=True)
    return [file for (file,) in db.execute(f"DELETE FROM holds WHERE n {_IN} RETURNING file", keys)]


def _put_document(db: Connection, entry: IndexEntry, stamp: int) -> int:
    query = """
        INSERT INTO cards VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)
        ON CONFLICT (pi) DO UPDATE
        SET (is_part, title, creator, years, facets, rights, kinds, sort_title, stamp)
        = (?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12) RETURNING n"""
    counted = (
        json.dumps(entry.years),
        FacetValues.stored(entry.facets),
        entry.rights,
        " ".join(sorted(entry.kinds)),
    )
    row = (*entry[:6], *counted, _sort_title(entry.title), stamp)
    return int(db.execute(query, row).fetchall()[0][0])


def _sort_title(title: str) -> str:
    """A sort key by which `Box 9` comes before `Box 10`, and an empty title comes last."""
    words = fold(title[:_SORTED_CHARACTERS]).split()
    return " ".join(f"{len(x):02}{x}" if x.isdigit() else x for x in words) or "\U0010ffff"


def _put_files(db: Connection, numbered: list[tuple[int, IndexEntry]]) -> None:
    def stored(label: str | None) -> bytes | None:
        return label.encode(errors="surrogatepass") if label else None

    held = [(n, label, file) for n, entry in numbered for label, file in entry.files.items()]
    db.executemany(
        "INSERT OR IGNORE INTO files (cid, told) VALUES (?, ?)", (x[:2] for *_, x in held)
    )
    db.executemany(
        "INSERT OR IGNORE INTO holds SELECT ?, ?, ?, ?, ?, id FROM files WHERE cid = ?",
        (
            (n, stored(label), x.is_staff_only, x.name, stored(x.picture), x.cid)
            for n, label, x in held
        ),
    )


def _put_links(db: Connection, parent: int, children: Sequence[Pi], stamp: int) -> None:
    before = {pi for (pi,) in db.execute("SELECT child FROM links WHERE parent = ?", [parent])}
    dropped, added = before.difference(children), set(children) - before
    db.execute(
        f"DELETE FROM links WHERE parent = ? AND child {_IN}", [parent, *_json_list(dropped)]
    )
    db.execute("INSERT INTO links SELECT value, ? FROM json_each(?)", [parent, *_json_list(added)])
    db.execute(f"UPDATE cards SET stamp = ? WHERE pi {_IN}", [stamp, *_json_list(dropped | added)])


def _drop_files(db: Connection, where: str, keys: Iterable[object]) -> None:
    dropped = db.execute(f"DELETE FROM files WHERE {where} RETURNING id", _json_list(keys))
    for (file,) in dropped.fetchall():
        span = file << PASSAGE_BITS, file + 1 << PASSAGE_BITS
        query = "DELETE FROM passages WHERE id >= ? AND id < ? RETURNING id, text"
        _index(db, "in_passages", _mended(sorted(db.execute(query, span))), remove=True)
        db.execute("DELETE FROM holds WHERE file = ?", [file])


def due(db: Connection, limit: int) -> list[Pi]:
    return [pi for (pi,) in db.execute("SELECT pi FROM due LIMIT ?", [limit])]


def unread(db: Connection, limit: int) -> list[tuple[Cid, FileKind | None]]:
    query = "SELECT cid, told FROM files WHERE kind IS NULL ORDER BY id LIMIT ?"
    return [(Cid(cid), named_kind) for cid, named_kind in db.execute(query, [limit])]


def put_texts(db: Connection, texts: Sequence[tuple[Cid, FileKind, str]], read_at: int) -> None:
    with _writing(db, read_at) as stamp:
        for cid, kind, text in texts:
            query = "UPDATE files SET kind = ? WHERE cid = ? AND kind IS NULL RETURNING id"
            for (file,) in db.execute(query, (kind, cid)).fetchall():
                ids = range(file << PASSAGE_BITS, file + 1 << PASSAGE_BITS)
                rows = [(n, *passage) for n, passage in zip(ids, _passages(text), strict=False)]
                db.executemany("INSERT INTO passages VALUES (?, ?, ?)", rows)
                _index(db, "in_passages", _mended((n, words) for n, _, words in rows))
                holders = "SELECT n FROM holds WHERE file = ?"
                db.execute(f"UPDATE cards SET stamp = ? WHERE n IN ({holders})", (stamp, file))


def _mended(passages: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    return ((n, GAP.join(line_ends.to_index(text))) for n, text in passages)


def _passages(text: str) -> Iterator[tuple[int, str]]:
    """The passages of each page, with its number."""
    for number, page in enumerate(text.split(line_ends.PAGE_BREAK, _PAGES), 1):
        yield from ((number, passage) for passage in _split(page))


def _split(text: str) -> Iterator[str]:
    """Split text into passages, at spaces if possible. They overlap so that no phrase is cut."""

    def at_a_space(place: int) -> int:
        return max(text.find(" ", place, place + _OVERLAP // 2), place) if place else 0

    for start in range(0, len(text), _PASSAGE):
        yield text[at_a_space(start) : at_a_space(start + _PASSAGE + _OVERLAP)]


def read_again(db: Connection, files: Collection[Cid]) -> None:
    """Queue the documents that have these files, and forget the text that was read from them."""
    keys = _json_list(files)
    with _writing(db, 2**62):
        documents = f"""
            SELECT n FROM descriptions WHERE metadata {_IN} OR listing {_IN} OR staff {_IN}
            UNION SELECT n FROM holds JOIN files ON id = file WHERE cid {_IN}"""
        db.execute(
            f"INSERT OR IGNORE INTO due SELECT pi FROM cards WHERE n IN ({documents})", keys * 4
        )
        _drop_files(db, f"cid {_IN}", files)


def purge(db: Connection, files: Collection[Cid], pis: Collection[Pi], destruction: int) -> None:
    """Remove all that was read from these destroyed files. `scrub` then wipes the free pages.

    The entities in `pis`, which had the files, are queued to be indexed again.
    """
    keys = _json_list(files)
    with _writing(db, 2**62) as stamp:
        query = f"SELECT n FROM descriptions WHERE metadata {_IN} OR listing {_IN} OR staff {_IN}"
        documents = [n for (n,) in db.execute(query, keys * 3)]
        held = _clear(db, documents)
        blank = """title = '', creator = '', years = '[]', facets = '', rights = '', kinds = '',
            sort_title = ''"""
        db.execute(
            f"UPDATE cards SET {blank}, stamp = ? WHERE n {_IN}", [stamp, *_json_list(documents)]
        )
        _index(db, "in_headings", ((n, "", "") for n in documents))
        db.execute(
            f"INSERT OR IGNORE INTO due SELECT pi FROM cards WHERE pi {_IN}", _json_list(pis)
        )
        holders = f"SELECT n FROM holds JOIN files ON id = file WHERE cid {_IN}"
        db.execute(f"UPDATE cards SET stamp = ? WHERE n IN ({holders})", [stamp, *keys])
        _drop_files(db, f"cid {_IN}", files)
        _drop_files(db, _UNUSED_FILES, held)
        db.execute("UPDATE progress SET purged = max(purged, ?), is_dirty = 1", [destruction])


def scrub(db: Connection) -> bool:
    """Wipe purged text from the file. Return False if a long read kept this from finishing."""
    purged = read_position(db).purged
    for table in ("in_headings", "in_descriptions", "in_staff_texts", "in_passages"):
        db.execute(f"INSERT INTO {table} ({table}) VALUES ('optimize')")
    db.execute("VACUUM")
    if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        return False
    db.execute("UPDATE progress SET is_dirty = 0 WHERE purged = ?", [purged])
    return True
