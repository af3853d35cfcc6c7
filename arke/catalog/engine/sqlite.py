"""The catalog in a SQLite file."""

import errno
import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from types import NoneType

from arke import disk
from arke.catalog.engine.database import Row
from arke.ipld.cid import Cid
from arke.model.errors import CatalogError, Invalid, NoSpace

OLDEST_VERSION = (3, 35, 0)
"""The first with RETURNING and NOT MATERIALIZED, which the catalog and the search index use."""
_NO_ROOM = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE
_EXTENSIONS = {
    "JSON": "SELECT value FROM json_each('[]')",
    "FTS5": "CREATE VIRTUAL TABLE probe USING fts5(text)",
}

# Without these adapters, sqlite3 would make a slow, failing search for one at every such value.
sqlite3.register_adapter(Cid, str.__str__)
sqlite3.register_adapter(bytes, bytes.__bytes__)
sqlite3.register_adapter(NoneType, lambda _: None)


def require_sqlite() -> None:
    """Refuse to start if Python's SQLite library is too old, or was built without an extension.

    An archive needs SQLite with PostgreSQL too, for its search index and its temporary files.
    """
    if sqlite3.sqlite_version_info < OLDEST_VERSION:
        raise _unusable("is too old")
    with closing(sqlite3.connect(":memory:")) as db:
        for name, statement in _EXTENSIONS.items():
            try:
                db.execute(statement)
            except sqlite3.OperationalError:
                raise _unusable(f"was built without {name}") from None


def _unusable(cause: str) -> Invalid:
    oldest = ".".join(map(str, OLDEST_VERSION))
    return Invalid(
        f"This Python uses SQLite {sqlite3.sqlite_version}, which {cause}. Arke needs {oldest} or "
        "later, with FTS5 and JSON. Install Arke with a Python that brings its own SQLite, as "
        "those of uv and conda do, or run Arke's Docker image."
    )


class SqliteConnection:
    dialect = "sqlite"

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(
            path, timeout=20, isolation_level=None, check_same_thread=False, cached_statements=512
        )
        self._path, self._has_written = path, False
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "fullfsync = ON",
            "cache_size = -8000",
            "temp_store = MEMORY",
            "wal_autocheckpoint = 12000",  # one batch touches 4,000 pages of a large catalog
        ):
            self._db.execute(f"PRAGMA {pragma}")

    def run(self, statement: str, *values: object) -> list[Row]:
        return self._db.execute(statement, values).fetchall()

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self._db.executemany(statement, rows)

    def begin(self) -> None:
        # A writer needs more cache: a batch's rows land all over the indexes.
        if not self._has_written:
            self._db.execute("PRAGMA cache_size = -32000")
            self._has_written = True
        self._db.execute("BEGIN IMMEDIATE")

    def begin_snapshot(self) -> None:
        self._db.execute("BEGIN")

    def commit(self) -> None:
        self._db.execute("COMMIT")

    def define(self, script: str) -> None:
        for statement in script.split(";\n"):  # executescript would commit first
            self._db.execute(statement)

    def scrub(self) -> None:
        self._empty_wal()  # first, or each try beside a long read would add a whole copy to it
        disk.require_room_to_vacuum(self._path)
        try:
            # Free pages, the unused parts of others, and the WAL each keep old text.
            with self._setting("temp_store", "FILE"):
                self._db.execute("VACUUM")
        finally:
            self._empty_wal()

    def _empty_wal(self) -> None:
        with self._setting("busy_timeout", "2000"):  # writers wait meanwhile
            if self.run("PRAGMA wal_checkpoint(TRUNCATE)")[0][0]:
                raise CatalogError("A long read keeps the catalog's WAL from being emptied.")

    @contextmanager
    def _setting(self, name: str, value: str) -> Iterator[None]:
        [(before,)] = self.run(f"PRAGMA {name}")
        self.run(f"PRAGMA {name} = {value}")
        try:
            yield
        finally:
            self.run(f"PRAGMA {name} = {before}")

    def close(self) -> None:
        self._db.close()


class FileLock:
    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor: int | None = None

    def try_acquire(self) -> bool:
        if self._descriptor is None:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._descriptor = descriptor
            except BlockingIOError:
                os.close(descriptor)
        return self.is_held()

    def is_held(self) -> bool:
        return self._descriptor is not None

    def confirm(self) -> bool:
        return self.is_held()

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


class Sqlite:
    is_in_process = True

    def __init__(self, path: Path) -> None:
        self._path = path
        with self.failures():
            path.parent.mkdir(parents=True, exist_ok=True)

    def connect(self) -> SqliteConnection:
        return SqliteConnection(self._path)

    def copy_to(self, folder: Path) -> "Sqlite":
        """It writes nothing beside the original."""
        copy = Sqlite(folder / self._path.name)
        if self._path.exists():
            with (
                self.failures(),
                closing(disk.read_sqlite(self._path)) as source,
                closing(sqlite3.connect(copy._path)) as target,
            ):
                source.backup(target)
        return copy

    def lock(self, name: str) -> FileLock:
        return FileLock(f"{self._path.parent / name}.lock")

    @contextmanager
    def replacement(self) -> Iterator["Sqlite"]:
        folder = self._path.with_name("rebuilding")
        shutil.rmtree(folder, ignore_errors=True)
        try:
            yield Sqlite(draft := folder / self._path.name)
            with self.failures():
                for suffix in ("-wal", "-shm"):
                    Path(f"{self._path}{suffix}").unlink(missing_ok=True)
                draft.replace(self._path)
                disk.sync(self._path.parent)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # a fault of Arke's, not an outage
        except (sqlite3.DatabaseError, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0)
            if code in _NO_ROOM or getattr(error, "errno", 0) == errno.ENOSPC:
                raise NoSpace(
                    "The catalog's disk is full. Free some space and try again."
                ) from error
            damaged = code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            remedy = " Run `arke rebuild`." if damaged else ""
            raise CatalogError(
                f"The catalog cannot be used: {error}.{remedy}", damaged=damaged
            ) from error
