"""API keys, of which only a hash is kept."""

from collections.abc import Collection
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among


class Key(NamedTuple):
    id: str
    digest: str
    org: str | None
    created: str
    revoked: str | None
    read_only: int
    name: str | None = None


def add(sql: Sql, key: Key) -> None:
    sql.run("INSERT INTO api_keys VALUES (?, ?, ?, ?, ?, ?, ?)", *key)


def by_digest(sql: Sql, digests: Collection[str]) -> dict[str, Key]:
    return {
        row[1]: Key(*row) for row in among(sql, "SELECT * FROM api_keys WHERE digest IN", digests)
    }


def every(sql: Sql) -> list[Key]:
    return [Key(*row) for row in sql.run("SELECT * FROM api_keys ORDER BY created, id")]


def by_id(sql: Sql, ids: Collection[str]) -> dict[str, Key]:
    return {row[0]: Key(*row) for row in among(sql, "SELECT * FROM api_keys WHERE id IN", ids)}


def rename(sql: Sql, key_id: str, name: str | None) -> None:
    sql.run("UPDATE api_keys SET name = ? WHERE id = ?", name, key_id)


def revoke(sql: Sql, key_id: str, ts: str) -> None:
    sql.run("UPDATE api_keys SET revoked = ? WHERE id = ? AND revoked IS NULL", ts, key_id)
