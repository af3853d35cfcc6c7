"""The people, keys and organizations that an administrator is shown."""

from typing import NamedTuple

from arke.archive.actors import grants, keys, management
from arke.archive.identifiers import organizations
from arke.catalog.access.actors import Actor
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.roles import Grant


class Entry(NamedTuple):
    actor: Actor
    email: str | None
    state: str
    role: str
    """The grant, in words."""
    may_change: bool


class Overview(NamedTuple):
    people: list[Entry]
    keys: list[Entry]


def of_place(sql: Sql, own: Grant) -> Overview:
    """Those whose roles hold only where the administrator's does, the ones in force first."""
    now, place = clock.now(), own._replace(expires=None)

    def entries(found: list[tuple[Actor, str | None, str]]) -> list[Entry]:
        listed = [
            Entry(
                actor,
                email,
                state,
                grants.in_words(sql, actor.grant),
                not actor.revoked and grants.covers(sql, own, actor.grant),
            )
            for actor, email, state in found
            if grants.covers(sql, place, actor.grant)
        ]
        return sorted(
            listed, key=lambda x: (not x.actor.is_active(now), (x.actor.name or "").lower())
        )

    def state_of(key: Actor) -> str:
        return "revoked" if key.revoked else "active" if key.is_active(now) else "ended"

    people = [person for person in management.everyone(sql) if person.account]
    return Overview(
        entries([(person.actor, person.email, person.state) for person in people]),
        entries([(key, None, state_of(key)) for key in keys.every(sql)]),
    )


def organizations_of(sql: Sql, own: Grant) -> dict[str, str]:
    """The names of the places in which the administrator may give a role, by slug."""
    names = {org.slug: org.name for org in organizations.every(sql)}
    if own.org:
        return {own.org: names.get(own.org, own.org)}
    return {"": "All organizations", organizations.DEFAULT_ORG: organizations.DEFAULT_ORG} | names
