"""Putting names to the ids of actors. These are catalog queries."""

from collections.abc import Collection

from arke.archive.actors.keys import ADMIN_KEY_ID
from arke.catalog import activity
from arke.catalog.access import actors, rights
from arke.catalog.access.actors import Actor
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model.api.activity import NamedActor
from arke.model.entity import Entity
from arke.model.pi import Pi
from arke.model.roles import Permission

_WITHOUT_A_ROW: dict[str | None, NamedActor] = {
    None: NamedActor(id=None, name="Someone on the server's computer", kind=None, revoked=False),
    activity.UNRECORDED: NamedActor(id=None, name="Not recorded", kind=None, revoked=False),
    ADMIN_KEY_ID: NamedActor(id=ADMIN_KEY_ID, name="ARKE_ADMIN_KEY", kind="key", revoked=False),
}


def of_each(sql: Sql, ids: Collection[str | None]) -> dict[str | None, NamedActor]:
    """Of an actor that was erased, or that another catalog made, only the id is known."""
    found = {x: NamedActor(id=x, name=None, kind=None, revoked=False) for x in ids}
    for actor in actors.by_id(sql, set(filter(None, ids))).values():
        found[actor.id] = _named(actor)
    return found | _WITHOUT_A_ROW


def _named(actor: Actor) -> NamedActor:
    return NamedActor(id=actor.id, name=actor.name, kind=actor.kind, revoked=bool(actor.revoked))


def makers(sql: Sql, entity: Entity, changes: Collection[int]) -> dict[int, NamedActor]:
    """Who made each of the entity's changes, if that has an id and the viewer may know."""
    if not rights.has(sql, Permission.READ_ACTIVITY, entity):
        return {}
    ids = {event.id: event.actor for event in activity.by_id(sql, changes) if event.actor}
    names = of_each(sql, ids.values())
    return {seq: names[actor] for seq, actor in ids.items()}


def creators(sql: Sql, some: Collection[Entity]) -> dict[Pi, NamedActor]:
    """Who made each entity, if that has an id and is the viewer or the viewer may know."""
    known = rights.among(sql, Permission.READ_ACTIVITY, [entity.pi for entity in some])
    ids = {
        event.pi: event.actor
        for event in activity.by_id(sql, [entity.id for entity in some])
        if event.pi and event.actor and (event.pi in known or event.actor == viewer_of(sql).actor)
    }
    names = of_each(sql, ids.values())
    return {pi: names[actor] for pi, actor in ids.items()}


def choices(sql: Sql, chosen: str | None) -> list[NamedActor]:
    """The actor that a filter has chosen, and the people and keys of the viewer's organization."""
    viewer = viewer_of(sql)
    every = [] if viewer.grant.within else actors.every(sql)
    found = [_named(a) for a in every if a.kind != "link" and viewer.org in (None, a.grant.org)]
    if chosen and all(actor["id"] != chosen for actor in found):
        found.append(NamedActor(id=chosen, name=None, kind=None, revoked=False))
    return sorted(found, key=lambda actor: (not actor["name"], (actor["name"] or "").casefold()))
