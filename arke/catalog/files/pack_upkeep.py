"""The packs of a bucket node that wait to be merged, reviewed or deleted."""

from collections.abc import Collection

from arke.catalog.engine.database import Sql
from arke.packs import Pack

_SMALL = "is_retired = 0 AND size < 8388608 AND blocks < 5000"
"""The condition of the index packs_small, word for word."""


def small(sql: Sql, limit: int) -> list[Pack]:
    """The oldest first."""
    query = f"SELECT name, kind, size, blocks, millis FROM packs WHERE {_SMALL} ORDER BY id LIMIT ?"
    return [Pack(*row) for row in sql.run(query, limit)]


def note_adopted(sql: Sql, names: Collection[str], millis: int) -> None:
    rows = [(name, millis) for name in names]
    sql.run_many("INSERT INTO adopted_packs VALUES (?, ?) ON CONFLICT DO NOTHING", rows)


def next_adopted(sql: Sql, before: int) -> str | None:
    rows = sql.run(
        "SELECT name FROM adopted_packs WHERE millis < ? ORDER BY millis LIMIT 1", before
    )
    return str(rows[0][0]) if rows else None


def note_reviewed(sql: Sql, name: str) -> None:
    sql.run("DELETE FROM adopted_packs WHERE name = ?", name)


def undeleted(sql: Sql) -> set[str]:
    return {name for (name,) in sql.run("SELECT name FROM undeleted_packs")}


def count_undeleted(sql: Sql) -> int:
    return int(sql.run("SELECT count(*) FROM undeleted_packs")[0][0])


def set_undeleted(sql: Sql, names: Collection[str]) -> None:
    sql.run("DELETE FROM undeleted_packs")
    sql.run_many("INSERT INTO undeleted_packs VALUES (?)", zip(names))


def note_deleted(sql: Sql, names: Collection[str]) -> None:
    sql.run_many("DELETE FROM undeleted_packs WHERE name = ?", zip(names))
