"""The catalog in PostgreSQL 14 or later, in the schema `arke`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict

from arke.catalog.engine.postgres.connection import PostgresConnection, Silent, lock_key
from arke.catalog.engine.postgres.lock import AdvisoryLock
from arke.catalog.engine.postgres.refill import check_refillable, drop_draft, refill
from arke.catalog.migrations import migrate
from arke.model.errors import CatalogError, Invalid, NoSpace


class Postgres:
    is_in_process = False

    def __init__(self, url: str, schema: str = "arke") -> None:
        try:
            conninfo_to_dict(url)
        except psycopg.Error:  # its message may quote the password
            raise Invalid("--catalog is not a valid PostgreSQL URL.") from None
        self._url, self._schema = url, schema

    def connect(self) -> PostgresConnection:
        return PostgresConnection(self._url, self._schema)

    def lock(self, name: str) -> AdvisoryLock:
        return AdvisoryLock(self.connect, lock_key(self._schema, name))

    @contextmanager
    def replacement(self) -> Iterator["Postgres"]:
        schema, draft = self._schema, f"{self._schema}_rebuilding"
        with self._transaction() as sql:
            drop_draft(sql, draft)
        new = Postgres(self._url, draft)
        try:
            with self.failures(), closing(new.connect()) as sql:
                migrate(sql)
                check_refillable(sql, schema, draft)
            yield new
            with self._transaction() as sql:
                refill(sql, schema, draft)
        finally:
            with suppress(CatalogError), self._transaction() as sql:  # else the next rebuild does
                drop_draft(sql, draft)

    @contextmanager
    def _transaction(self) -> Iterator[PostgresConnection]:
        with self.failures(), closing(self.connect()) as sql:
            sql.begin()
            yield sql
            sql.commit()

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
            raise CatalogError(
                f"The catalog cannot be used: {cause}.",
                damaged=damaged,
                silent=isinstance(error, Silent | psycopg.errors.ConnectionTimeout),
            ) from error
