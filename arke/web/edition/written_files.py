"""The edition's record of the files and folders that it has written.

A web server may serve it with the rest. So it holds only what the folder shows anyway, and what is
deleted from it is overwritten.
"""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from arke import disk
from arke.archive.edition import OWN_FOLDER, LogPosition
from arke.model.errors import Conflict

_FORMAT = 1
_AT_ONCE = 1000
_TABLES = f"""
    BEGIN;
    CREATE TABLE files (
        path TEXT PRIMARY KEY, digest BLOB, size INTEGER, pi TEXT, cid TEXT, is_index INTEGER
    ) WITHOUT ROWID;
    CREATE TABLE folders (path TEXT PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
    PRAGMA user_version = {_FORMAT};
    COMMIT;"""


class Written(NamedTuple):
    """A file is recorded before it is written, with no digest until it is in its place."""

    path: str
    digest: bytes | None
    size: int
    pi: str | None
    cid: str | None
    is_index: bool


class WrittenFiles:
    def __init__(self, db: sqlite3.Connection, drafts: Path) -> None:
        self._db, self.drafts = db, drafts

    def file(self, path: str) -> Written | None:
        row = self._db.execute("SELECT * FROM files WHERE path = ?", (path,)).fetchone()
        return Written._make(row) if row else None

    def files(self) -> Iterator[Written]:
        """They may be removed meanwhile."""
        query, last = "SELECT * FROM files WHERE path > ? ORDER BY path LIMIT ?", ""
        while rows := self._db.execute(query, (last, _AT_ONCE)).fetchall():
            yield from map(Written._make, rows)
            last = rows[-1][0]

    def file_in(self, folder: str) -> str | None:
        query = "SELECT path FROM files WHERE path > ? AND path < ? LIMIT 1"
        row = self._db.execute(query, (f"{folder}/", f"{folder}0")).fetchone()
        return row[0] if row else None

    def count(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM files").fetchone()[0])

    def add(self, file: Written) -> None:
        self._db.execute("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)", file)

    def forget(self, path: str) -> None:
        self._db.execute("DELETE FROM files WHERE path = ?", (path,))

    def folders(self) -> Iterator[str]:
        """Each comes before the one that holds it. They may be removed meanwhile."""
        query = "SELECT path FROM folders WHERE path < ? ORDER BY path DESC LIMIT ?"
        last = "\U0010ffff"
        while rows := self._db.execute(query, (last, _AT_ONCE)).fetchall():
            yield from (path for (path,) in rows)
            last = rows[-1][0]

    def add_folder(self, path: str) -> None:
        self._db.execute("REPLACE INTO folders VALUES (?)", (path,))

    def forget_folder(self, path: str) -> None:
        self._db.execute("DELETE FROM folders WHERE path = ?", (path,))

    def note(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def set_note(self, name: str, value: str) -> None:
        if value != self.note(name):
            self._db.execute("REPLACE INTO notes VALUES (?, ?)", (name, value))

    @property
    def position(self) -> LogPosition | None:
        """Nothing that the log had closed by then is in the folder."""
        return LogPosition(*json.loads(text)) if (text := self.note("position")) else None

    @position.setter
    def position(self, position: LogPosition) -> None:
        self.set_note("position", json.dumps(position))

    def commit(self) -> None:
        """It survives a kill, and costs no sync."""
        self._db.commit()

    def scrub(self) -> None:
        """Leave no trace of what was forgotten. SQLite's own overwriting misses moved rows."""
        self.commit()
        self._db.execute("VACUUM")
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


@contextmanager
def opened(root: Path) -> Iterator[WrittenFiles]:
    """Hold the folder's lock, and clear away the draft of a run that was killed."""
    own = root / OWN_FOLDER
    path, drafts = own / "record.sqlite", own / "drafts"
    root.mkdir(parents=True, exist_ok=True)
    if (lock := disk.hold(root)) is None:
        raise Conflict(f"Another export is writing to {root}. Wait until it has ended.")
    with ExitStack() as stack:
        stack.callback(os.close, lock)
        if own.is_symlink() or (own.is_dir() and any(x.is_symlink() for x in own.iterdir())):
            raise Conflict(f"{own} is or holds a symbolic link, which an export does not follow.")
        own.mkdir(exist_ok=True)
        shutil.rmtree(drafts, ignore_errors=True)
        drafts.mkdir()
        stack.callback(shutil.rmtree, drafts, ignore_errors=True)
        try:
            db = stack.enter_context(closing(sqlite3.connect(path)))
            _prepare(db, root)
            yield WrittenFiles(db, drafts)
            db.commit()
        except sqlite3.OperationalError as error:
            raise Conflict(f"The export cannot write in {own} or in TMPDIR: {error}.") from None
        except sqlite3.DatabaseError as error:
            raise Conflict(
                f"The edition's record in {own} is damaged: {error}. "
                "Delete the edition, and export it anew."
            ) from None


def _prepare(db: sqlite3.Connection, root: Path) -> None:
    for pragma in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
        db.execute(f"PRAGMA {pragma}")
    db.execute("PRAGMA secure_delete = ON")
    db.execute("PRAGMA wal_autocheckpoint = 8000")
    [(version,)] = db.execute("PRAGMA user_version")
    if version > _FORMAT:
        raise Conflict(f"A newer Arke wrote the edition in {root}. Use that, or a new folder.")
    if not version:
        db.executescript(_TABLES)
