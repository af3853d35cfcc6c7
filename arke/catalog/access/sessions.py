"""The sessions of browsers and of EZID's clients. Of a token only a hash is kept."""

from collections.abc import Collection
from typing import NamedTuple

from arke.catalog.access import actors
from arke.catalog.access.actors import Actor
from arke.catalog.engine.database import Sql, among

_MOST_FOR_AN_ACTOR = 1000


class Session(NamedTuple):
    actor_id: str
    actor: Actor | None
    """None for ARKE_ADMIN_KEY, which has no row."""


def add(sql: Sql, digest: str, actor_id: str, expires: int) -> None:
    """The actor's oldest sessions are dropped, since many clients log in and never log out."""
    sql.run("INSERT INTO actor_sessions VALUES (?, ?, ?)", digest, actor_id, expires)
    last = (
        "SELECT expires FROM actor_sessions WHERE actor = ? ORDER BY expires DESC LIMIT 1 OFFSET ?"
    )
    query = f"DELETE FROM actor_sessions WHERE actor = ? AND expires < ({last})"
    sql.run(query, actor_id, actor_id, _MOST_FOR_AN_ACTOR - 1)


def by_digest(sql: Sql, digests: Collection[str], now: int) -> dict[str, Session]:
    query = f"""
        SELECT token, actor, {actors.COLUMNS}
        FROM (SELECT digest AS token, actor, expires AS ends FROM actor_sessions) s
        LEFT JOIN actors ON id = actor WHERE ends > ? AND token IN"""
    return {
        digest: Session(actor_id, actors.from_row(tuple(row)) if row[0] else None)
        for digest, actor_id, *row in among(sql, query, digests, now)
    }


def remove(sql: Sql, digest: str) -> None:
    sql.run("DELETE FROM actor_sessions WHERE digest = ?", digest)


def remove_all_of(sql: Sql, actor_id: str) -> None:
    sql.run("DELETE FROM actor_sessions WHERE actor = ?", actor_id)
