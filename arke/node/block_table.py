"""The SQLite table of blocks, written so that a row's bytes only ever exist in one place.

When SQLite deletes or grows a row it may move others, and leave copies of them in the unused parts
of its pages, even with `secure_delete`. So rows are only appended, or blanked in place.
"""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from pathlib import Path

from arke import disk
from arke.ipld.cid import Cid

Row = tuple[Cid, Cid | None, int | None, int | None, bytes | None]
"""A block's CID, then either its file, offset and size, or its bytes."""

BUSY_TIMEOUT = 30  # seconds
BATCH_ROWS, _SMALL_BYTES = 128, 4096
_AMONG = "IN (SELECT value FROM json_each(?))"
_IS_SMALL = f"file IS NULL AND typeof(data) = 'blob' AND length(data) <= {_SMALL_BYTES}"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS blocks (
    cid TEXT PRIMARY KEY, file TEXT, start INTEGER, size INTEGER, data BLOB
)
"""
_BLANK = "UPDATE blocks SET (cid, file, start, size, data) = (NULL, NULL, NULL, NULL, NULL)"
_BLANK_IF_DIFFERENT = f"""{_BLANK} WHERE rowid IN (
    SELECT b.rowid FROM (VALUES {{}}) CROSS JOIN blocks b ON b.cid = column1
    WHERE (b.file, b.start, b.size, b.data) IS NOT (column2, column3, column4, column5))"""
# When other code deletes or replaces a row, that leaves a gap in the row numbers, and perhaps a
# stray copy. `user_version` holds the number of gaps, plus one, from when the file was last known
# to have no stray copy.
_GAPS = "SELECT (SELECT coalesce(max(rowid), 0) FROM blocks) - (SELECT count(*) FROM blocks)"


def create(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA journal_mode = WAL")
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'blocks'").fetchall():
        define(db)


def define(db: sqlite3.Connection) -> None:
    db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; PRAGMA user_version = 1; COMMIT")


def present(db: sqlite3.Connection, cids: Sequence[Cid]) -> set[Cid]:
    query = f"SELECT cid FROM blocks WHERE cid {_AMONG}"
    return {cid for (cid,) in db.execute(query, [json.dumps(cids)])}


def places(db: sqlite3.Connection, cids: Sequence[Cid]) -> dict[Cid, tuple[Cid, int]]:
    """The file and offset of those that lie in a plain file."""
    query = f"SELECT cid, file, start FROM blocks WHERE cid {_AMONG} AND file IS NOT NULL"
    rows = db.execute(query, [json.dumps(cids)]) if cids else ()
    return {cid: (Cid(file), start) for cid, file, start in rows}


def find(db: sqlite3.Connection, cid: Cid) -> Row | None:
    query = "SELECT cid, file, start, size, data FROM blocks WHERE cid = ?"
    return next(iter(db.execute(query, [cid]).fetchall()), None)


def read_inline(db: sqlite3.Connection, cid: Cid) -> bytes | None:
    return row[4] if (row := find(db, cid)) else None


def read_small(db: sqlite3.Connection, cid: Cid) -> bytes | None:
    found = db.execute(f"SELECT data FROM blocks WHERE cid = ? AND {_IS_SMALL}", [cid]).fetchall()
    return found[0][0] if found else None


def read_small_among(db: sqlite3.Connection, cids: Sequence[Cid]) -> dict[Cid, bytes]:
    query = f"SELECT cid, data FROM blocks WHERE cid {_AMONG} AND {_IS_SMALL}"
    return dict(db.execute(query, [json.dumps(cids)]))


def store(db: sqlite3.Connection, rows: Iterable[Row]) -> None:
    """A row that differs is replaced, which is how a damaged block is mended."""
    for some in _batches(rows):
        values, cells = ", ".join(["(?, ?, ?, ?, ?)"] * len(some)), [*chain(*some)]
        insert = f"INSERT OR IGNORE INTO blocks VALUES {values}"
        has_some = db.execute(insert, cells).rowcount < len(some)
        if has_some and db.execute(_BLANK_IF_DIFFERENT.format(values), cells).rowcount:
            db.execute(insert, cells)


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """Split rows into batches whose lengths are powers of two, with each large row alone.

    sqlite3 caches a statement for each length, and a cached statement keeps its last values in
    memory.
    """
    for are_small, alike in groupby(rows, lambda row: len(row[4] or b"") <= _SMALL_BYTES):
        while some := list(islice(alike, BATCH_ROWS if are_small else 1)):
            while some:
                count = 1 << len(some).bit_length() - 1
                yield some[:count]
                del some[:count]


def blank(db: sqlite3.Connection, cids: Iterable[Cid]) -> None:
    db.executemany(f"{_BLANK} WHERE cid = ?", ((cid,) for cid in cids))


def scrub(db: sqlite3.Connection, path: Path) -> None:
    """Remove every trace of blanked rows. If other code has written the file, VACUUM it once."""
    if db.execute("PRAGMA user_version").fetchone()[0] != _clean_marker(db):
        disk.require_room_to_vacuum(path)
        db.execute("VACUUM")
        db.execute(f"PRAGMA user_version = {_clean_marker(db)}")
    deadline = time.monotonic() + BUSY_TIMEOUT
    # This waits for readers and writers, but not for another checkpoint.
    while db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        if time.monotonic() > deadline:
            raise sqlite3.OperationalError("another process keeps reading blocks.sqlite")
        time.sleep(0.05)


def _clean_marker(db: sqlite3.Connection) -> int:
    return int(db.execute(_GAPS).fetchone()[0]) + 1
