"""Browsing for the place to which an entity is to be moved."""

from typing import NamedTuple

from arke.archive.entities import arranging, contents, history
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, identifiers
from arke.catalog.engine.database import Sql
from arke.model.entity import Current, Entity
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.pi import Pi, is_pi, parse_pi


class MoveTarget(NamedTuple):
    """A possible new parent, or with no entity the top level. `refusal` says why it will not do."""

    entity: Current | None
    above: list[Pi]
    below: list[Pi]
    refusal: str | None


def look_at(sql: Sql, moved: Entity, name: str, start: int, end: int) -> MoveTarget:
    """The entity with this ARK or PI, or with no name the top level, and a page of children."""
    if not name:
        below = entities.top_of(sql, moved.org, start, end - start)
        return MoveTarget(None, [], below, _refusal(sql, moved, None))
    snapshot = history.snapshot(sql, pi := _pi_of(sql, name))
    below = contents.of(sql, snapshot).children(sql, start, end)
    found = Current(snapshot.entity, snapshot.version)
    return MoveTarget(found, arranging.parents(sql, pi), below, _refusal(sql, moved, pi))


def _pi_of(sql: Sql, name: str) -> Pi:
    if is_pi(name):
        return parse_pi(name)
    ark = str(parse_named_ark(name))
    if pi := identifiers.owners(sql, [ark]).get(ark):
        return pi
    raise NotFound(f"{ark} is not the ARK of an entity here.")


def _refusal(sql: Sql, moved: Entity, into: Pi | None) -> str | None:
    try:
        arranging.check_destination(sql, moved, into)
    except (Conflict, Invalid) as error:
        return error.message
    return None
