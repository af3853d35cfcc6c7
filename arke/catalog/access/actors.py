"""Actors: the people, keys and share links that hold a role. Of a secret only a hash is kept."""

import json
from collections.abc import Collection
from typing import Literal, NamedTuple

from arke.catalog.engine.database import Row, Sql, among, marks
from arke.model.roles import Grant

Kind = Literal["person", "key", "link"]

COLUMNS = "id, kind, digest, name, created, revoked, role, org, within_pis, only_labels, expires"


class Actor(NamedTuple):
    id: str
    """It is opaque and no secret. The log names an actor by this alone."""
    kind: Kind
    digest: str | None
    """Of the secret of a key or a link. A person has none."""
    name: str | None
    created: str
    revoked: str | None
    grant: Grant

    def is_active(self, now: int) -> bool:
        return not self.revoked and (self.grant.expires is None or now < self.grant.expires)


def add(sql: Sql, actor: Actor) -> None:
    values = (*actor[:-1], *_stored(actor.grant))
    sql.run(f"INSERT INTO actors ({COLUMNS}) VALUES ({marks(values)})", *values)


def by_digest(sql: Sql, digests: Collection[str]) -> dict[str, Actor]:
    rows = among(sql, f"SELECT {COLUMNS} FROM actors WHERE digest IN", digests)
    return {row[2]: from_row(row) for row in rows}


def by_id(sql: Sql, ids: Collection[str]) -> dict[str, Actor]:
    rows = among(sql, f"SELECT {COLUMNS} FROM actors WHERE id IN", ids)
    return {row[0]: from_row(row) for row in rows}


def every(sql: Sql, kind: Kind | None = None) -> list[Actor]:
    found = map(from_row, sql.run(f"SELECT {COLUMNS} FROM actors ORDER BY created, id"))
    return [actor for actor in found if kind in (None, actor.kind)]


def rename(sql: Sql, actor_id: str, name: str | None) -> None:
    sql.run("UPDATE actors SET name = ? WHERE id = ?", name, actor_id)


def set_grant(sql: Sql, actor_id: str, grant: Grant) -> None:
    columns = "role, org, within_pis, only_labels, expires"
    query = f"UPDATE actors SET ({columns}) = (?, ?, ?, ?, ?) WHERE id = ?"
    sql.run(query, *_stored(grant), actor_id)


def revoke(sql: Sql, actor_id: str, ts: str) -> None:
    sql.run("UPDATE actors SET revoked = ? WHERE id = ? AND revoked IS NULL", ts, actor_id)


def remove(sql: Sql, actor_id: str) -> None:
    sql.run("DELETE FROM actors WHERE id = ?", actor_id)


def _stored(grant: Grant) -> tuple[object, ...]:
    within, only = (json.dumps(some) if some else None for some in (grant.within, grant.only))
    return grant.role, grant.org, within, only, grant.expires


def from_row(row: Row) -> Actor:
    actor_id, kind, digest, name, created, revoked, role, org, within, only, expires = row
    within, only = (tuple(json.loads(some)) if some else () for some in (within, only))
    grant = Grant(role, org, within, only, expires)
    return Actor(actor_id, kind, digest, name, created, revoked, grant)
