"""Counters of wrong passwords. A counter is the time at which its failures are all forgotten."""

from collections.abc import Collection, Mapping

from arke.catalog.engine.database import Sql, among


def read(sql: Sql, counters: Collection[str]) -> dict[str, int]:
    query = "SELECT counter, forgotten FROM failed_attempts WHERE counter IN"
    return dict(among(sql, query, counters))


def save(sql: Sql, counters: Mapping[str, int], now: int) -> None:
    """Every counter that has run down is dropped, so the table holds only recent failures."""
    query = "INSERT INTO failed_attempts VALUES (?, ?) ON CONFLICT (counter) DO UPDATE"
    sql.run_many(f"{query} SET forgotten = excluded.forgotten", counters.items())
    sql.run("DELETE FROM failed_attempts WHERE forgotten <= ?", now)
