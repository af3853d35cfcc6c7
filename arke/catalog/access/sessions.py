"""Sessions that were opened with a key, of which only a hash is kept."""

from arke.catalog.engine.database import Sql

_MOST_FOR_A_KEY = 1000


def add(sql: Sql, digest: str, key_id: str, expires: int) -> None:
    """The key's oldest sessions are dropped, since many clients log in and never log out."""
    sql.run("INSERT INTO sessions VALUES (?, ?, ?)", digest, key_id, expires)
    last = "SELECT expires FROM sessions WHERE key_id = ? ORDER BY expires DESC LIMIT 1 OFFSET ?"
    query = f"DELETE FROM sessions WHERE key_id = ? AND expires < ({last})"
    sql.run(query, key_id, key_id, _MOST_FOR_A_KEY - 1)


def key_of(sql: Sql, digest: str, now: int) -> str | None:
    query = "SELECT key_id FROM sessions WHERE digest = ? AND expires > ?"
    return next((key_id for (key_id,) in sql.run(query, digest, now)), None)


def remove(sql: Sql, digest: str) -> None:
    sql.run("DELETE FROM sessions WHERE digest = ?", digest)
