"""The keys and share links that a person has made. They were shown each one's secret."""

from typing import NamedTuple

from arke.archive.actors import grants
from arke.catalog import activity
from arke.catalog.access import actors
from arke.catalog.access.actors import Actor
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.roles import Grant


class Credential(NamedTuple):
    actor: Actor
    role: str
    """The grant, in words."""

    @property
    def words(self) -> str:
        kind = "Key" if self.actor.kind == "key" else "Share link"
        name = f" “{self.actor.name}”" if self.actor.name else ""
        return f"{kind} {self.actor.id}{name}: {self.role}"


class Issued(NamedTuple):
    covered: list[Credential]
    beyond: int
    """How many others there are, which the administrator's own role does not cover."""


def by(sql: Sql, own: Grant, person: str) -> Issued:
    """Those that still work, with all that was made with those keys in turn."""
    unfiltered, found, makers = whole(sql), dict[str, Actor](), [person]
    while makers:
        ids = activity.given_by(unfiltered, makers.pop()) - found.keys()
        made = [x for x in actors.by_id(unfiltered, ids).values() if x.kind != "person"]
        found |= {x.id: x for x in made}
        makers += (x.id for x in made if x.kind == "key")
    now, endless = clock.now(), own._replace(expires=None)
    working = sorted((x for x in found.values() if x.is_active(now)), key=lambda x: x.created)
    covered = [
        Credential(x, grants.in_words(sql, x.grant).removeprefix("link").lstrip(", "))
        for x in working
        if grants.covers(unfiltered, own if x.kind == "key" else endless, x.grant)
    ]
    return Issued(covered, len(working) - len(covered))
