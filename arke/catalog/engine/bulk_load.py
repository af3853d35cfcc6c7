"""Filling an empty SQLite catalog from a whole log.

Rows arrive in random order for two of the indexes, so those are far quicker to build at the end, or
when the first destruction needs them. Opening a catalog builds them too, in case the load was cut
short.
"""

from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx

_POSTPONED = {
    "changes_by_ark": "changes (ark, seq) WHERE ark IS NOT NULL",
    "uses_by_file": "uses (file, closed_until)",
}


def begin(tx: Tx) -> None:
    if tx.sql.dialect == "sqlite" and not tx.state.last_change:
        for name in _POSTPONED:
            tx.sql.run(f"DROP INDEX IF EXISTS {name}")


def end(tx: Tx) -> None:
    make_indexes(tx.sql)


def make_indexes(sql: Sql) -> None:
    if sql.dialect == "sqlite":
        sql.run("PRAGMA temp_store = FILE")  # or it would sort them in memory
        for name, definition in _POSTPONED.items():
            sql.run(f"CREATE INDEX IF NOT EXISTS {name} ON {definition}")
        sql.run("PRAGMA temp_store = MEMORY")
