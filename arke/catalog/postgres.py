"""The catalog in PostgreSQL 14 or later, in the schema `arke`."""

import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache

import psycopg
from psycopg.conninfo import conninfo_to_dict

from arke.catalog.database import Row
from arke.model.errors import CatalogError, Invalid, NoSpace

# Seconds. The database itself ends a session that holds a lock and stays silent for so long.
_SILENCE, _HEARTBEAT = 3, 0.5
# Text is ordered by its bytes, as in SQLite, and a row's number has 64 bits.
_TYPES = {" TEXT": ' TEXT COLLATE "C"', " BLOB": " BYTEA", "INTEGER PRIMARY": "BIGINT PRIMARY"}


@lru_cache(1024)
def _translated(statement: str) -> bytes:
    return statement.replace("?", "%s").encode()


def _key(schema: str, name: str) -> int:
    return zlib.crc32(f"{schema} {name}".encode())


class PostgresConnection:
    dialect = "postgres"

    def __init__(self, url: str, schema: str) -> None:
        self._url, self._schema = url, schema
        self._open()

    def _open(self) -> None:
        patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
        self._db = psycopg.connect(autocommit=True, **patience | conninfo_to_dict(self._url))  # type: ignore[arg-type]
        self._db.execute(
            f"SET search_path = {self._schema}; SET lock_timeout = '20s'; SET jit = off;"
            " SET client_encoding = 'UTF8'; SET default_transaction_isolation = 'read committed';"
            f" SET idle_in_transaction_session_timeout = '{_SILENCE}s';"
            " SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'".encode()
        )

    def run(self, statement: str, *values: object) -> list[Row]:
        is_idle = self._db.pgconn.transaction_status == psycopg.pq.TransactionStatus.IDLE
        try:
            return self.run_once(statement, *values)
        except psycopg.OperationalError:
            if not (is_idle and self._db.closed):
                raise
        self._open()  # the database has restarted; outside a transaction nothing is lost
        return self.run_once(statement, *values)

    def run_once(self, statement: str, *values: object) -> list[Row]:
        cursor = self._db.execute(_translated(statement), values or None)
        return cursor.fetchall() if cursor.pgresult and cursor.pgresult.nfields else []

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        listed = list(rows)
        if len(listed) == 1:
            self.run_once(statement, *listed[0])
        elif listed:
            self._db.cursor().executemany(_translated(statement), listed)

    def begin(self) -> None:
        self.run("BEGIN")
        self.run("SELECT pg_advisory_xact_lock(?)", _key(self._schema, "write"))

    def begin_snapshot(self) -> None:
        self.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self.run("SET LOCAL idle_in_transaction_session_timeout = 0")

    def define(self, script: str) -> None:
        [(encoding,)] = self.run("SHOW server_encoding")
        if encoding != "UTF8":
            raise CatalogError(f"The database's encoding is {encoding}. Create one with UTF8.")
        for portable, own in _TYPES.items():
            script = script.replace(portable, own)
        if not self.run("SELECT 1 FROM pg_namespace WHERE nspname = ?", self._schema):
            self.run(f"CREATE SCHEMA {self._schema}")
        self._db.execute(script.encode())

    def close(self) -> None:
        self._db.close()


class AdvisoryLock:
    """Held by a session of its own. A process that stalls stops its heartbeat, and loses it."""

    def __init__(self, database: "Postgres", key: int) -> None:
        self._database, self._key = database, key
        self._session: PostgresConnection | None = None
        self._heard: float | None = None
        self._using = threading.RLock()

    def try_acquire(self) -> bool:
        with self._using:
            if self.confirm():
                return True
            session = self._session = self._session or self._database.connect()
            try:
                if session.run("SELECT pg_try_advisory_lock(?)", self._key) == [(False,)]:
                    return False
                session.run_once(f"SET idle_session_timeout = '{_SILENCE}s'")
            except psycopg.Error:
                self.release()
                raise
            self._heard = time.monotonic()
            threading.Thread(target=self._beat, args=[session], daemon=True).start()
            return True

    def is_held(self) -> bool:
        heard = self._heard
        return heard is not None and time.monotonic() - heard < _SILENCE

    def confirm(self) -> bool:
        with self._using:
            if self._session is None or self._heard is None:
                return False
            try:
                asked = time.monotonic()
                self._session.run_once("SELECT 1")
                self._heard = asked
            except psycopg.Error:
                self.release()
            return self._heard is not None

    def release(self) -> None:
        with self._using:
            if self._session:
                with suppress(psycopg.Error):  # closing alone would free it a moment later
                    self._session.run_once("SELECT pg_advisory_unlock_all()")
                self._session.close()
            self._session = self._heard = None

    def _beat(self, session: PostgresConnection) -> None:
        while self._session is session and self.confirm():
            time.sleep(_HEARTBEAT)


class Postgres:
    def __init__(self, url: str, schema: str = "arke") -> None:
        try:
            conninfo_to_dict(url)
        except psycopg.Error:  # its message may quote the password
            raise Invalid("--catalog is not a valid PostgreSQL URL.") from None
        self._url, self._schema = url, schema

    def connect(self) -> PostgresConnection:
        return PostgresConnection(self._url, self._schema)

    def lock(self, name: str) -> AdvisoryLock:
        return AdvisoryLock(self, _key(self._schema, name))

    @contextmanager
    def replacement(self) -> Iterator["Postgres"]:
        draft = f"{self._schema}_rebuilding"
        self._define(f"DROP SCHEMA IF EXISTS {draft} CASCADE")
        yield Postgres(self._url, draft)
        self._define(
            f"DROP SCHEMA {self._schema} CASCADE; ALTER SCHEMA {draft} RENAME TO {self._schema}"
        )

    def _define(self, script: str) -> None:
        with self.failures(), closing(self.connect()) as sql:
            sql.begin()
            sql.define(script)
            sql.run("COMMIT")

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except psycopg.errors.DiskFull as error:
            raise NoSpace("The catalog's disk is full. Free some space and try again.") from error
        except (psycopg.IntegrityError, psycopg.DataError):
            raise  # a fault of Arke's, not an outage
        except psycopg.Error as error:
            damaged = isinstance(
                error, psycopg.errors.UndefinedTable | psycopg.errors.DataCorrupted
            )
            cause = str(error).partition("\n")[0] + (". Run `arke rebuild`" if damaged else "")
            raise CatalogError(f"The catalog cannot be used: {cause}.", damaged=damaged) from error
