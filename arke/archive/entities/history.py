"""Reading entities and their versions. These are catalog queries, and need no node."""

from collections.abc import Sequence
from typing import NamedTuple

from arke.catalog import entities
from arke.catalog.database import Sql
from arke.catalog.transaction import read_state
from arke.ipld.cid import Cid
from arke.model.entity import Current, Entity, Version
from arke.model.errors import Invalid, NotFound
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.selector import At, Selector, WithCid


class Snapshot(NamedTuple):
    """One version of an entity, in full."""

    entity: Entity
    version: Version
    manifest: Manifest
    newest: Version


def current(sql: Sql, pi: Pi) -> Current:
    if found := entities.current(sql, pi):
        return found
    raise _absent(pi)


def _absent(pi: Pi) -> NotFound:
    return NotFound(f"There is no entity {pi}.", pi=pi)


def newest_of_each(sql: Sql, pis: list[Pi]) -> list[Snapshot | NotFound]:
    found = entities.current_in_full(sql, pis)
    return [
        Snapshot(*found[pi][0], found[pi][1], found[pi][0].version) if pi in found else _absent(pi)
        for pi in pis
    ]


def snapshot(sql: Sql, pi: Pi, selector: Selector | None = None) -> Snapshot:
    entity, newest = current(sql, pi)
    version = entities.select(sql, pi, selector) if selector else newest
    if version is None:
        raise NotFound(
            f"Entity {pi} has no such version. Its newest is version {newest.ver}.", pi=pi
        )
    return Snapshot(entity, version, entities.manifest(sql, version.cid), newest)


def versions(sql: Sql, pi: Pi, cursor: Cid | None, limit: int) -> tuple[Entity, list[Version]]:
    """Up to `limit` versions, newest first, from the one that `cursor` names."""
    entity, newest = current(sql, pi)
    start = entities.select(sql, pi, WithCid(cursor)) if cursor else newest
    if start is None:
        raise Invalid(f"cursor: {cursor} is not a manifest of {pi}.")
    return entity, entities.history(sql, pi, start.ver, limit)


def back_from(sql: Sql, pi: Pi, ver: int, limit: int) -> list[Version]:
    """Up to `limit` versions, newest first, from that number."""
    return entities.history(sql, pi, ver, limit)


def at(sql: Sql, pi: Pi, millis: int) -> Version | None:
    return entities.select(sql, pi, At(millis))


def listing(
    sql: Sql, cursor: Pi | None, offset: int, limit: int, source_id: str | None, org: str | None
) -> tuple[list[Current], int]:
    """Up to `limit` entities in the order of their PIs, and the number of them all."""
    if source_id is None:
        return entities.page(sql, cursor or "", offset, limit), read_state(sql).entities
    found = entities.with_source_id(sql, source_id, org)
    return [e for e in found if e.entity.pi >= (cursor or "")][offset : offset + limit], len(found)


def by_source_id(sql: Sql, source_ids: Sequence[str], org: str) -> dict[str, Snapshot]:
    return {
        source_id: Snapshot(entity, version, entities.manifest(sql, version.cid), version)
        for source_id in source_ids
        for entity, version in entities.with_source_id(sql, source_id, org)
    }


def parents(sql: Sql, pi: Pi) -> list[Pi]:
    current(sql, pi)
    return entities.parents(sql, pi)
