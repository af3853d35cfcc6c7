"""One connection, with a deadline on every wait."""

import time
import zlib
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from arke.catalog.engine.database import Row
from arke.model.errors import CatalogError

SILENCE = 3
"""Seconds. The database ends a session that holds a lock and says nothing for so long."""

# Seconds to wait for an answer, for the turn to write, and for work on whole tables.
_PATIENCE, _TURN, _BULK = 10, 20, 24 * 3600
# Text is ordered by its bytes, as in SQLite, and a row's number has 64 bits.
_TYPES = {
    " TEXT": ' TEXT COLLATE "C"',
    " BLOB": " BYTEA",
    "INTEGER PRIMARY": "BIGINT PRIMARY",
    " WITHOUT ROWID": "",
}
# This changes with every restart, recovery from a crash, and failover.
_ERA = "SELECT pg_postmaster_start_time()::text, stats_reset::text FROM pg_stat_bgwriter"


class Silent(psycopg.OperationalError):
    """The connection is open, but nothing answers on it."""


class _Session(psycopg.Connection[Row]):
    """The kernel keeps the sockets of a frozen server alive, so no setting of libpq notices one."""

    patience: float = _PATIENCE

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        try:
            return super().wait(self._impatient(gen), *args, **options)
        except Silent:
            self.pgconn.finish()
            raise

    def _impatient(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        ready, heard = None, time.monotonic()
        try:
            while True:
                if ready := (yield steps.send(ready)):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.patience:
                    raise Silent(f"PostgreSQL did not answer within {self.patience:g} s")
        except StopIteration as done:
            return done.value


@lru_cache(1024)
def _translated(statement: str) -> bytes:
    return statement.replace("?", "%s").encode()


def lock_key(schema: str, name: str) -> int:
    return zlib.crc32(f"{schema} {name}".encode())


class PostgresConnection:
    dialect = "postgres"

    def __init__(self, url: str, schema: str) -> None:
        self._url, self._schema = url, schema
        self._open()

    def _open(self) -> None:
        defaults = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
        self._db = _Session.connect(autocommit=True, **defaults | conninfo_to_dict(self._url))  # type: ignore[arg-type]
        self._db.execute(
            f"SET search_path = {self._schema}; SET lock_timeout = '{_TURN}s'; SET jit = off;"
            # Every query has its index. The planner would scan a whole table for 500 keys.
            " SET enable_seqscan = off;"
            " SET client_encoding = 'UTF8'; SET default_transaction_isolation = 'read committed';"
            f" SET idle_in_transaction_session_timeout = '{SILENCE}s';"
            f" SET statement_timeout = '{_TURN + _PATIENCE}s';"
            " SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'".encode()
        )
        self._era = self.run_once(_ERA)

    def run(self, statement: str, *values: object) -> list[Row]:
        is_idle = self._db.pgconn.transaction_status == psycopg.pq.TransactionStatus.IDLE
        try:
            return self.run_once(statement, *values)
        except psycopg.OperationalError as error:
            if isinstance(error, Silent) or not (is_idle and self._db.closed):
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
        self._db.patience = _TURN + SILENCE
        query = "SELECT pg_advisory_xact_lock(?), pg_current_xact_id()::text"
        [(_, self._transaction)] = self.run(query, lock_key(self._schema, "write"))
        self._db.patience = _PATIENCE

    def begin_snapshot(self) -> None:
        self.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self.run("SET LOCAL idle_in_transaction_session_timeout = 0")

    def commit(self) -> None:
        try:
            self.run_once("COMMIT")
        except psycopg.OperationalError:
            if not (self._db.closed and self._has_committed()):
                raise

    def _has_committed(self) -> bool:
        """Ask on a new connection what became of a COMMIT whose reply was lost."""
        era, deadline = self._era, time.monotonic() + 2 * SILENCE
        while time.monotonic() < deadline:
            with suppress(psycopg.Error):
                if self._db.closed:
                    self._open()
                query = "SELECT pg_xact_status(CAST(? AS xid8))"
                [(status,)] = self.run_once(query, self._transaction)
                if status == "aborted":
                    return False
                if self._era != era:  # a crash may have given its number to another transaction
                    break
                if status == "committed":
                    return True
            time.sleep(0.1)
        self._db.close()
        raise CatalogError(
            "PostgreSQL was lost as it was saving this write, so it is unknown whether the write "
            "stands. Look before you repeat it.",
            outcome="unknown",
        )

    def define(self, script: str) -> None:
        [(encoding,)] = self.run("SHOW server_encoding")
        if encoding != "UTF8":
            raise CatalogError(f"The database's encoding is {encoding}. Create one with UTF8.")
        for portable, own in _TYPES.items():
            script = script.replace(portable, own)
        if not self.run("SELECT 1 FROM pg_namespace WHERE nspname = ?", self._schema):
            self.run(f"CREATE SCHEMA {self._schema}")
        self.run_bulk(script)

    def run_bulk(self, script: str) -> None:
        """Run statements that may take as long as a table is large."""
        self.run("SET LOCAL statement_timeout = 0")
        self._db.patience = _BULK
        self._db.execute(script.encode())
        self._db.patience = _PATIENCE

    def scrub(self) -> None:
        """Only VACUUM FULL would rewrite the files, and that stops every reader."""
        self.run("SET statement_timeout = 0")
        self._db.patience = _BULK
        self.run_once("VACUUM versions, replies, jobs, actors, accounts")
        self._db.patience = _PATIENCE
        self.run(f"SET statement_timeout = '{_TURN + _PATIENCE}s'")

    def close(self) -> None:
        self._db.close()
