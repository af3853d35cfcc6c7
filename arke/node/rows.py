"""The table of blocks, written so that the bytes of a row are only ever in one place.

When SQLite deletes or grows a row it may move others, and leave copies of them in the unused parts
of its pages, even with `secure_delete`. So rows are only appended, or blanked where they lie.
"""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice

from arke.ipld.cid import Cid

Row = tuple[Cid, Cid | None, int | None, int | None, bytes | None]
"""A block, and either its place in a plain file or its bytes."""

PATIENCE = 30  # seconds
AT_ONCE, _SMALL = 128, 4096  # rows, and the bytes of each
_AMONG = "IN (SELECT value FROM json_each(?))"
_IS_SMALL = f"file IS NULL AND typeof(data) = 'blob' AND length(data) <= {_SMALL}"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS blocks (
    cid TEXT PRIMARY KEY, file TEXT, start INTEGER, size INTEGER, data BLOB
)
"""
_BLANK = "UPDATE blocks SET (cid, file, start, size, data) = (NULL, NULL, NULL, NULL, NULL)"
_BLANK_IF_OTHER = f"""{_BLANK} WHERE rowid IN (
    SELECT b.rowid FROM (VALUES {{}}) CROSS JOIN blocks b ON b.cid = column1
    WHERE (b.file, b.start, b.size, b.data) IS NOT (column2, column3, column4, column5))"""
# Each row that anything else deletes or replaces leaves a gap in the row numbers. `user_version`
# is one more than the gaps there were when the file was last known to hold no stray copy.
_GAPS = "SELECT (SELECT coalesce(max(rowid), 0) FROM blocks) - (SELECT count(*) FROM blocks)"


def create(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA journal_mode = WAL")
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'blocks'").fetchall():
        db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; PRAGMA user_version = 1; COMMIT")


def present(db: sqlite3.Connection, cids: Sequence[Cid]) -> set[Cid]:
    query = f"SELECT cid FROM blocks WHERE cid {_AMONG}"
    return {cid for (cid,) in db.execute(query, [json.dumps(cids)])}


def small(db: sqlite3.Connection, cid: Cid) -> bytes | None:
    found = db.execute(f"SELECT data FROM blocks WHERE cid = ? AND {_IS_SMALL}", [cid]).fetchall()
    return found[0][0] if found else None


def small_among(db: sqlite3.Connection, cids: Sequence[Cid]) -> dict[Cid, bytes]:
    query = f"SELECT cid, data FROM blocks WHERE cid {_AMONG} AND {_IS_SMALL}"
    return dict(db.execute(query, [json.dumps(cids)]))


def store(db: sqlite3.Connection, rows: Iterable[Row]) -> None:
    """A row that differs is replaced, which is how a damaged block is mended."""
    for some in _lots(rows):
        values, cells = ", ".join(["(?, ?, ?, ?, ?)"] * len(some)), [*chain(*some)]
        insert = f"INSERT OR IGNORE INTO blocks VALUES {values}"
        has_some = db.execute(insert, cells).rowcount < len(some)
        if has_some and db.execute(_BLANK_IF_OTHER.format(values), cells).rowcount:
            db.execute(insert, cells)


def _lots(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """A kept statement keeps its values too, so there are few lengths and a large row is alone."""
    for are_small, alike in groupby(rows, lambda row: len(row[4] or b"") <= _SMALL):
        while some := list(islice(alike, AT_ONCE if are_small else 1)):
            while some:
                count = 1 << len(some).bit_length() - 1
                yield some[:count]
                del some[:count]


def blank(db: sqlite3.Connection, cids: Iterable[Cid]) -> None:
    db.executemany(f"{_BLANK} WHERE cid = ?", ((cid,) for cid in cids))


def scrub(db: sqlite3.Connection) -> None:
    """Leave nothing of blanked rows. A file that was ever written another way is rewritten once."""
    if db.execute("PRAGMA user_version").fetchone()[0] != _mark(db):
        db.execute("VACUUM")
        db.execute(f"PRAGMA user_version = {_mark(db)}")
    deadline = time.monotonic() + PATIENCE
    # This waits for readers and writers, but not for another checkpoint.
    while db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        if time.monotonic() > deadline:
            raise sqlite3.OperationalError("another process keeps reading blocks.sqlite")
        time.sleep(0.05)


def _mark(db: sqlite3.Connection) -> int:
    return int(db.execute(_GAPS).fetchone()[0]) + 1
