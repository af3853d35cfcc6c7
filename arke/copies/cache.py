"""A local, disposable database of a copy's indexes, which finds the pack that holds a block."""

import os
import sqlite3
import threading
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from arke.copies.head import Head
from arke.ipld import varint
from arke.ipld.cid import Cid
from arke.packs import Pack
from arke.packs.index import Extent, Index, Layout

T = TypeVar("T")
RECENT = ""
"""Stands for the head where a list's name is expected."""
_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS head (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS lists (name TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS packs (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, kind TEXT, size INTEGER, blocks INTEGER,
    at INTEGER, header BLOB, key BLOB,
    list TEXT  -- NULL while no head names the pack
);
CREATE INDEX IF NOT EXISTS packs_by_list ON packs (list);
CREATE TABLE IF NOT EXISTS blocks (
    pack INTEGER, offset INTEGER, length INTEGER, codec INTEGER, hash BLOB,
    PRIMARY KEY (pack, offset)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS blocks_by_hash ON blocks (hash);
"""
_PACK = "name, kind, size, blocks, at"


class Stale(Exception):
    """The cache does not stand at this head: another process moved it, or it was thrown away."""


class IndexCache:
    """Its methods block. Each query names the head that it means, and is exact for it or Stale."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None
        self._turn = threading.Lock()

    def close(self) -> None:
        with self._turn:
            self._disconnect()

    def stands_at(self, head: Head) -> bool:
        return self._run(lambda db: _head(db) == head.id)

    def lists(self) -> set[str]:
        return self._run(_lists)

    def unknown(self, packs: Iterable[Pack]) -> list[Pack]:
        return self._run(lambda db: [pack for pack in packs if _id(db, pack.name) is None])

    def add(self, pack: Pack, index: Index) -> None:
        """It counts once the cache moves to a head that names it."""

        def work(db: sqlite3.Connection) -> None:
            if _id(db, pack.name) is None:
                row = (*pack, index.layout.header, index.layout.key)
                insert = f"INSERT INTO packs ({_PACK}, header, key) VALUES (?, ?, ?, ?, ?, ?, ?)"
                id = db.execute(insert, row).lastrowid
                rows = ((id, at, size, cid.codec, cid.multihash) for cid, at, size in index.extents)
                db.executemany("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", rows)

        self._run(work, writes=True)

    def move_to(self, head: Head, lists: Mapping[str, Sequence[Pack]]) -> None:
        """`lists` are those of the head's lists that the cache lacks. All packs have been added."""

        def work(db: sqlite3.Connection) -> None:
            known = _lists(db)
            if set(head.lists) - known - set(lists):
                raise Stale
            for name in (known - set(head.lists)) | {RECENT}:
                db.execute("UPDATE packs SET list = NULL WHERE list = ?", [name])
                db.execute("DELETE FROM lists WHERE name = ?", [name])
            for name, packs in {**lists, RECENT: head.recent}.items():
                rows = [(name, pack.name) for pack in packs]
                moved = db.executemany("UPDATE packs SET list = ? WHERE name = ?", rows).rowcount
                if moved < len(rows):
                    raise Stale
                db.execute("INSERT OR IGNORE INTO lists VALUES (?)", [name])
            db.execute("DELETE FROM blocks WHERE pack IN (SELECT id FROM packs WHERE list IS NULL)")
            db.execute("DELETE FROM packs WHERE list IS NULL")
            db.execute("DELETE FROM head")
            db.execute("INSERT INTO head VALUES (?)", [head.id])

        self._run(work, writes=True)

    def packs(self, head: Head, names: Iterable[str] | None = None) -> dict[Pack, str]:
        """The head's packs, or those of them that are named, each with its list."""

        def work(db: sqlite3.Connection) -> dict[Pack, str]:
            query = f"SELECT {_PACK}, list FROM packs WHERE list IS NOT NULL"
            if names is None:
                rows = db.execute(f"{query} ORDER BY at, id").fetchall()
            else:
                rows = [row for n in names for row in db.execute(f"{query} AND name = ?", [n])]
            return {Pack(*row[:5]): row[5] for row in rows}

        return self._run(work, head)

    def listed(self, head: Head, name: str) -> list[Pack]:
        query = f"SELECT {_PACK} FROM packs WHERE list = ? ORDER BY at, id"
        return self._run(lambda db: [Pack(*row) for row in db.execute(query, [name])], head)

    def index(self, head: Head, pack: Pack) -> Index | None:
        def work(db: sqlite3.Connection) -> Index | None:
            query = "SELECT id, size, header, key FROM packs WHERE name = ? AND list IS NOT NULL"
            if not (row := db.execute(query, [pack.name]).fetchone()):
                return None
            query = "SELECT codec, hash, offset, length FROM blocks WHERE pack = ? ORDER BY offset"
            rows = db.execute(query, row[:1])
            return Index(Layout(*row[1:]), [Extent(_cid(*r[:2]), *r[2:]) for r in rows])

        return self._run(work, head)

    def find(
        self, head: Head, cids: Iterable[Cid], also: Collection[str] = ()
    ) -> dict[Pack, Index]:
        """Every place of each block, in the head's packs and in those named by `also`."""

        def work(db: sqlite3.Connection) -> dict[Pack, Index]:
            places: dict[int, list[Extent]] = {}
            query = "SELECT pack, offset, length FROM blocks WHERE hash = ?"
            for cid in cids:
                for id, offset, length in db.execute(query, [cid.multihash]):
                    places.setdefault(id, []).append(Extent(cid, offset, length))
            found = {}
            for id, extents in places.items():
                query = f"SELECT {_PACK}, header, key, list FROM packs WHERE id = ?"
                *pack, header, key, list_name = db.execute(query, [id]).fetchone()
                if list_name is not None or pack[0] in also:
                    found[Pack(*pack)] = Index(Layout(pack[2], header, key), extents)
            return found

        return self._run(work, head)

    def _run(
        self, work: Callable[[sqlite3.Connection], T], at: Head | None = None, writes: bool = False
    ) -> T:
        with self._turn:
            try:
                db = self._connection = self._connection or self._connect()
                with db:
                    db.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                    if at and _head(db) != at.id:
                        raise Stale
                    return work(db)
            except (sqlite3.DatabaseError, OSError) as error:
                self._give_up(error)
                raise Stale from error

    def _connect(self) -> sqlite3.Connection:
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # It holds the packs' keys. Opening a file that is in use would drop SQLite's locks.
            with suppress(FileExistsError):
                os.close(os.open(self._path, os.O_CREAT | os.O_EXCL, 0o600))
        self._connection = db = sqlite3.connect(
            self._path or "", timeout=30, isolation_level=None, check_same_thread=False
        )
        db.executescript(_SCHEMA)
        return db

    def _give_up(self, error: Exception) -> None:
        """Go on with a temporary database. A damaged file is removed, for the next to make anew."""
        self._disconnect()
        path, self._path = self._path, None
        if path and not isinstance(error, sqlite3.OperationalError | OSError):
            for ending in ("", "-wal", "-shm"):
                with suppress(OSError):
                    os.unlink(f"{path}{ending}")

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None


def _head(db: sqlite3.Connection) -> str | None:
    return next((id for (id,) in db.execute("SELECT id FROM head").fetchall()), None)


def _lists(db: sqlite3.Connection) -> set[str]:
    return {name for (name,) in db.execute("SELECT name FROM lists")}


def _id(db: sqlite3.Connection, pack: str) -> int | None:
    row = db.execute("SELECT id FROM packs WHERE name = ?", [pack]).fetchone()
    return row[0] if row else None


def _cid(codec: int, multihash: bytes) -> Cid:
    return Cid.from_bytes(b"\x01" + varint.encode(codec) + multihash)
