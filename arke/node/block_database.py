"""The file `blocks.sqlite`: its connections, and its replacement when it is damaged or gone.

Writers share a lock on the node's folder, which a salvage holds alone. A new file counts from the
moment it has the name `.salvaged`, and whoever then meets it puts it in place. Every call blocks.
"""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import TypeVar

from arke import disk
from arke.model.log import tips as layout
from arke.node import block_table
from arke.node.salvage import salvage
from arke.node.sqlite_pages import Pages

logger = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_SECONDS = 60


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0)
    corrupt = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return code & 0xFF in corrupt or code == sqlite3.SQLITE_IOERR_READ


class _Connection:
    db: sqlite3.Connection | None = None
    inode: int | None = None
    """Of the file that it has opened, or has tried to."""


class _PerThread(_Connection, threading.local):
    is_writing = False


class BlockDatabase:
    def __init__(self, folder: Path, files: Path, scratch: Path, read_only: bool) -> None:
        self._folder, self._files, self._scratch = folder, files, scratch
        self._read_only = read_only
        self._path, self._salvaged = folder / "blocks.sqlite", folder / "blocks.sqlite.salvaged"
        self._draft = scratch / "salvage.sqlite"
        self._local, self._writer = _PerThread(), _Connection()
        self._write_lock = threading.RLock()
        self._connections = set[sqlite3.Connection]()
        self._raw: dict[int, int] = {}
        """Descriptors by inode. They stay open: closing one would drop SQLite's locks."""
        self._temporary = ExitStack()
        self._retry_after = 0.0

    def close(self) -> None:
        for connection in self._connections:
            connection.close()
        while self._raw:
            os.close(self._raw.popitem()[1])
        self._temporary.close()

    @property
    def db(self) -> sqlite3.Connection:
        """This thread's connection to the file that has the name now."""
        if self._local.is_writing and self._writer.db:
            return self._writer.db
        return self._current(self._local)

    def glance(self, query: Callable[[sqlite3.Connection], T]) -> T | None:
        """Like `read`, for the event loop: it gives None rather than wait for a salvage."""
        try:
            return query(self.db) if self._inode() else None
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            return None

    def read(self, query: Callable[[sqlite3.Connection], T], if_damaged: T) -> T:
        """Damage is salvaged. If that cannot be done now, what lies under it counts as missing."""
        for may_salvage in (True, False):
            try:
                return query(self.db)
            except sqlite3.DatabaseError as error:
                if self._local.is_writing or not is_damage(error):
                    raise
            if not may_salvage or time.monotonic() < self._retry_after:
                break
            try:
                self._replace(self._local.inode)
            except (OSError, sqlite3.Error) as error:
                logger.error("%s is damaged, and cannot be salvaged yet: %s", self._path, error)
                self._retry_after = time.monotonic() + _RETRY_SECONDS
        return if_damaged

    def write(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Run `work` in a transaction. After damage it runs again, on the salvaged file.

        All writes share one connection, because a write empties the page cache of every other.
        """

        def transact(db: sqlite3.Connection) -> T:
            with db:
                db.execute("BEGIN IMMEDIATE")
                self._local.is_writing = True
                try:
                    return work(db)
                finally:
                    self._local.is_writing = False

        return self._as_writer(self._writer, transact)

    def scrub(self) -> None:
        self._as_writer(self._local, lambda db: block_table.scrub(db, self._path))

    def sweep(self) -> None:
        """Remove what a crash in a salvage has left."""
        if self._draft.exists():
            with disk.locked(self._folder, shared=True):
                self._draft.unlink(missing_ok=True)

    def _as_writer(self, connection: _Connection, work: Callable[[sqlite3.Connection], T]) -> T:
        with self._write_lock:
            try:
                with self._writing(connection) as db:
                    return work(db)
            except sqlite3.DatabaseError as error:
                if self._read_only or not is_damage(error):
                    raise
            self._replace(connection.inode)
            with self._writing(connection) as db:
                return work(db)

    @contextmanager
    def _writing(self, connection: _Connection) -> Iterator[sqlite3.Connection]:
        while True:
            db = self._current(connection)
            with disk.locked(self._folder, shared=True):
                self._finish_replacing()
                if connection.inode == self._inode():
                    yield db
                    return

    def _inode(self) -> int | None:
        """None if the file is gone. An empty one has lost as much."""
        with suppress(FileNotFoundError):
            status = self._path.stat()
            return status.st_ino if status.st_size else None
        return None

    def _current(self, connection: _Connection) -> sqlite3.Connection:
        if connection.db and connection.inode == self._inode():
            return connection.db
        if old := connection.db:
            connection.db = None
            self._connections.discard(old)
            old.close()  # SQLite leaves the WAL alone, since it sees that its file has moved
        self._finish_replacing()
        if self._inode() is None:
            self._replace(None)
        with disk.locked(self._files, shared=True):
            connection.inode = self._inode()
            connection.db = self._connect(is_writer=connection is self._writer)
        return connection.db

    def _connect(self, is_writer: bool) -> sqlite3.Connection:
        db = (
            disk.read_sqlite(self._path)
            if self._read_only
            else sqlite3.connect(self._path, block_table.BUSY_TIMEOUT, check_same_thread=False)
        )
        try:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA fullfsync = ON")
            db.execute("PRAGMA secure_delete = ON")
            db.execute("PRAGMA wal_autocheckpoint = 12000")
            if is_writer:
                db.execute("PRAGMA cache_size = -16000")
            if not self._read_only:
                block_table.create(db)
        except sqlite3.Error:
            db.close()
            raise
        self._connections.add(db)
        return db

    def _replace(self, damaged: int | None) -> None:
        """Salvage the file with that inode, unless another thread or process has done so."""
        with disk.locked(self._folder):
            self._finish_replacing()
            if self._inode() != damaged:
                return
            if self._read_only:  # this process alone gets the new file
                draft = self._temporary.enter_context(disk.temporary_folder()) / self._path.name
                self._salvage(draft, damaged)
                self._path = draft
                return
            self._salvage(self._draft, damaged)
            if damaged or (self._folder / layout.HEAD[1:]).exists():
                self._note(layout.SALVAGED if damaged else layout.LOST)
            disk.sync(self._draft)
            self._draft.replace(self._salvaged)
            disk.sync(self._folder)
            self._finish_replacing()
            if damaged:
                os.close(self._raw.pop(damaged))

    def _salvage(self, draft: Path, damaged: int | None) -> None:
        try:
            if damaged is None:
                return salvage(draft, (), self._files)
            disk.require_room(draft.parent, self._path.stat().st_size)
            if damaged not in self._raw:
                self._raw[damaged] = os.open(self._path, os.O_RDONLY)
            with closing(Pages(self._raw[damaged], Path(f"{self._path}-wal"))) as pages:
                return salvage(draft, pages.rows(), self._files)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def _note(self, fate: str) -> None:
        logger.error("%s was %s, so blocks may be missing.", self._path, fate)
        note = self._folder / layout.UNCHECKED[1:]
        with suppress(OSError):
            fate = layout.LOST if note.read_bytes().startswith(layout.LOST.encode()) else fate
        # The random word tells a check that is under way that it has missed this.
        content = f"{fate} {token_hex(4)}\n".encode()
        # The drafts in `scratch` are the publisher's, which may be writing tips just now.
        disk.replace_files(self._folder, {str(note): content}, lambda: None)

    def _finish_replacing(self) -> None:
        """The old WAL must never meet the new file, so nobody connects meanwhile."""
        if not self._salvaged.exists():
            return
        if self._read_only:
            self._path = self._salvaged
            return
        with disk.locked(self._files):
            if self._salvaged.exists():
                for suffix in ("-wal", "-shm"):
                    Path(f"{self._path}{suffix}").unlink(missing_ok=True)
                disk.sync(self._folder)
                self._salvaged.replace(self._path)
                disk.sync(self._folder)
