"""The keys that sign the log, each with its last checkpoints."""

from typing import NamedTuple

from arke.catalog.engine.database import Sql, marks


class LogKey(NamedTuple):
    vkey: str
    is_current: int = 1
    secret: str | None = None
    signed: str | None = None
    served: str | None = None
    stopped: str | None = None
    objection: str | None = None
    notice: str | None = None
    witnessed: int = 0


def every(sql: Sql) -> list[LogKey]:
    return [LogKey(*row) for row in sql.run("SELECT * FROM log_keys ORDER BY vkey")]


def current(sql: Sql) -> LogKey | None:
    return next((LogKey(*r) for r in sql.run("SELECT * FROM log_keys WHERE is_current = 1")), None)


def save(sql: Sql, key: LogKey) -> None:
    if key.is_current:
        sql.run("UPDATE log_keys SET is_current = 0 WHERE is_current = 1 AND vkey != ?", key.vkey)
    sql.run("DELETE FROM log_keys WHERE vkey = ?", key.vkey)
    sql.run(f"INSERT INTO log_keys VALUES ({marks(key)})", *key)
