"""The table of blocks, written so that the bytes of a row are only ever in one place.

When SQLite deletes or grows a row it may move others, and leave copies of them in the unused parts
of its pages, even with `secure_delete`. So rows are only appended, or blanked where they lie.
"""

import sqlite3
import time
from collections.abc import Iterable

from arke.ipld.cid import Cid

Row = tuple[Cid, Cid | None, int | None, int | None, bytes | None]
"""A block, and either its place in a plain file or its bytes."""

PATIENCE = 30  # seconds
_SCHEMA = """
CREATE TABLE IF NOT EXISTS blocks (
    cid TEXT PRIMARY KEY, file TEXT, start INTEGER, size INTEGER, data BLOB
)
"""
_BLANK = "UPDATE blocks SET (cid, file, start, size, data) = (NULL, NULL, NULL, NULL, NULL)"
# Each row that anything else deletes or replaces leaves a gap in the row numbers. `user_version`
# is one more than the gaps there were when the file was last known to hold no stray copy.
_GAPS = "SELECT (SELECT coalesce(max(rowid), 0) FROM blocks) - (SELECT count(*) FROM blocks)"


def create(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA journal_mode = WAL")
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'blocks'").fetchall():
        db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; PRAGMA user_version = 1; COMMIT")


def store(db: sqlite3.Connection, rows: Iterable[Row]) -> None:
    """A row that differs is replaced, which is how a damaged block is mended."""
    insert = "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?)"
    blank = f"{_BLANK} WHERE cid = ? AND (file, start, size, data) IS NOT (?, ?, ?, ?)"
    for row in rows:
        if not db.execute(insert, row).rowcount and db.execute(blank, row).rowcount:
            db.execute(insert, row)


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
