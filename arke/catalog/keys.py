"""API keys, of which only a hash is kept."""

from typing import NamedTuple

from arke.catalog.database import Sql


class Key(NamedTuple):
    id: str
    digest: str
    org: str | None
    created: str
    revoked: str | None


def add(sql: Sql, key: Key) -> None:
    sql.run("INSERT INTO api_keys VALUES (?, ?, ?, ?, ?)", *key)


def with_digest(sql: Sql, digest: str) -> Key | None:
    rows = sql.run("SELECT * FROM api_keys WHERE digest = ?", digest)
    return Key(*rows[0]) if rows else None


def every(sql: Sql) -> list[Key]:
    return [Key(*row) for row in sql.run("SELECT * FROM api_keys ORDER BY created, id")]


def revoke(sql: Sql, key_id: str, ts: str) -> None:
    sql.run("UPDATE api_keys SET revoked = ? WHERE id = ? AND revoked IS NULL", ts, key_id)
