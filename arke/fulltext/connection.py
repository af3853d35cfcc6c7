"""Connections to the index's file. A damaged or outdated file is deleted and built again."""

import asyncio
import shutil
import sqlite3
import time
import unicodedata
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, TypeVar, TypeVarTuple

from arke.model import description
from arke.model.errors import CatalogError

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

_RULES_VERSION = f"4 {description.RULE} {unicodedata.unidata_version}"
"""Raise the first number whenever the schema changes, or text is folded to different words."""

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_PAUSES = (0.01, 0.03, 0.1)  # seconds


class IndexPosition(NamedTuple):
    """How far indexing has come. schema.sql explains the columns of `progress`.

    `has_due` says that some documents must be indexed again, and `has_unread` that the text of some
    files has yet to be read.
    """

    done: int
    entry: bytes | None
    filled: int
    gap: int
    purged: int
    is_dirty: int
    has_due: int
    has_unread: int

    @property
    def is_filling(self) -> bool:
        return bool(self.filled < self.gap or self.has_due)


def read_position(db: sqlite3.Connection) -> IndexPosition:
    query = """
        SELECT done, entry, filled, gap, purged, is_dirty, EXISTS (SELECT 1 FROM due),
            EXISTS (SELECT 1 FROM files WHERE kind IS NULL) FROM progress"""
    return IndexPosition(*db.execute(query).fetchone())


class IndexConnection:
    """A connection on a thread of its own. It reconnects if the index's file has been replaced."""

    def __init__(self, folder: Path) -> None:
        self._path, self._thread = folder / "index.sqlite", ThreadPoolExecutor(1, "search")
        self._db: sqlite3.Connection | None = None
        self._inode = 0

    async def run(self, work: Callable[[sqlite3.Connection, *Ts], T], *args: *Ts) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, lambda: self._run(work, *args))

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._close)
        self._thread.shutdown()

    def _run(self, work: Callable[[sqlite3.Connection, *Ts], T], *args: *Ts) -> T:
        """Run `work`, and retry it on a new file if the index was deleted or found damaged.

        Work inside a transaction is not retried, since its snapshot is lost with the connection.
        """
        for pause in () if self._db and self._db.in_transaction else _PAUSES:
            with suppress(CatalogError):
                return self._try(work, *args)
            time.sleep(pause)
        return self._try(work, *args)

    def _try(self, work: Callable[[sqlite3.Connection, *Ts], T], *args: *Ts) -> T:
        try:
            return work(self._connected(), *args)
        except (sqlite3.Error, OSError) as error:
            self._close()
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
                discard(self._path.parent)
            cause = getattr(error, "strerror", None) or error
            raise CatalogError(f"The search index cannot be used: {cause}.") from error
        except BaseException:
            self._close()
            raise

    def _connected(self) -> sqlite3.Connection:
        with suppress(FileNotFoundError):
            if self._db and (self._db.in_transaction or self._path.stat().st_ino == self._inode):
                return self._db
        self._close()
        self._path.parent.mkdir(parents=True, exist_ok=True)
        db = self._db = sqlite3.connect(self._path, timeout=60, isolation_level=None)
        self._inode = self._path.stat().st_ino
        for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "cache_size = -8000"):
            db.execute(f"PRAGMA {pragma}")
        if _rules_version(db) == _RULES_VERSION:
            return db
        self._close()
        discard(self._path.parent)
        return self._connected()

    def _close(self) -> None:
        if self._db:
            self._db.close()
        self._db = None


def _rules_version(db: sqlite3.Connection) -> str:
    """The version of the rules that this index was built by. An empty file gets its tables here."""
    is_empty = "SELECT count(*) = 0 FROM sqlite_master"
    if db.execute(is_empty).fetchone()[0]:
        db.execute("BEGIN IMMEDIATE")
        if db.execute(is_empty).fetchone()[0]:
            for statement in (files(__package__) / "schema.sql").read_text().split(";\n"):
                db.execute(statement)
            db.execute("INSERT INTO progress VALUES (0, NULL, 0, 0, 0, 0, 0, ?)", [_RULES_VERSION])
        db.execute("COMMIT")
    return str(db.execute("SELECT rule FROM progress").fetchone()[0])


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
