"""Queries that give all that is known of entities, for a copy that is to stand alone."""

from collections import defaultdict
from typing import NamedTuple

import libipld

from arke.catalog import entities, identifiers
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql, among
from arke.catalog.files.removal import DestructionRow
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.access import Restriction
from arke.model.entity import Entity, Version
from arke.model.log.changes import Binding
from arke.model.pi import Pi


class EntitySnapshot(NamedTuple):
    """An entity and its newest version, with the state that can change without a new version."""

    entity: Entity
    version: Version
    bindings: list[Binding]
    restrictions: list[Restriction]
    destroyed: dict[Cid, DestructionRow]


class AuthoredVersion(NamedTuple):
    """A version, and the id of the key that made it."""

    ver: int
    manifest: Block
    key: str | None


def after(sql: Sql, last_id: int, limit: int) -> list[EntitySnapshot]:
    """A page of entities, in the order in which they were created."""
    rows = sql.run(f"{entities.CURRENT} WHERE e.id > ? ORDER BY e.id LIMIT ?", last_id, limit)
    page = {current.entity.pi: current for current in map(entities.read_current, rows)}
    owners: dict[str, Pi] = dict(among(sql, "SELECT ark, pi FROM bindings WHERE pi IN", page))
    bindings = defaultdict[Pi, list[Binding]](list)
    for binding in identifiers.bindings_among(sql, sorted(owners)):
        bindings[owners[binding.ark]].append(binding)
    query = """
        SELECT u.pi, d.file, d.seq, d.ts, d.reason FROM uses u JOIN destroyed d ON d.file = u.file
        WHERE u.pi IN"""
    destroyed = defaultdict[Pi, dict[Cid, DestructionRow]](dict)
    for pi, file, *gone in among(sql, query, page):
        destroyed[pi][Cid(file)] = DestructionRow(*gone)
    restricted = restrictions.of_each(sql, page)
    return [
        EntitySnapshot(*current, bindings[pi], restricted.get(pi, []), destroyed[pi])
        for pi, current in page.items()
    ]


def versions(sql: Sql, pi: Pi, first: int, last: int) -> list[AuthoredVersion]:
    query = """
        SELECT v.ver, v.cid, v.manifest, c.data FROM versions v JOIN changes c ON c.seq = v.seq
        WHERE v.pi = ? AND v.ver BETWEEN ? AND ? ORDER BY v.ver"""
    return [
        AuthoredVersion(ver, Block(Cid(cid), data), libipld.decode_dag_cbor(change).get("key"))
        for ver, cid, data, change in sql.run(query, pi, first, last)
    ]


def count_destroyed(sql: Sql) -> int:
    return int(sql.run("SELECT count(*) FROM destroyed")[0][0])
