"""The attempts at single sign-on that have succeeded, kept until they would have expired."""

from arke.catalog.engine.database import Sql


def add_if_new(sql: Sql, nonce: str, expires: int, now: int) -> bool:
    sql.run("DELETE FROM sign_on_attempts WHERE expires < ?", now)
    query = "INSERT INTO sign_on_attempts VALUES (?, ?) ON CONFLICT DO NOTHING RETURNING nonce"
    return bool(sql.run(query, nonce, expires))
