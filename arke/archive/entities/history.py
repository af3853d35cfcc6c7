"""Reading entities and their versions. These are catalog queries, and need no node."""

from collections.abc import Sequence
from typing import NamedTuple

from arke.archive import paging
from arke.archive.access.author import Author
from arke.catalog import entities, relations
from arke.catalog.access.row_filter import seen_by, whole
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import Description
from arke.model.entity import Current, Entity, Version
from arke.model.errors import Invalid, NotFound
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.version_selector import At, Selector, WithCid

_NOTE_SHOWN, _UNDESCRIBED = 1000, Description()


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


def owned(sql: Sql, author: Author, pi: Pi) -> Current:
    """The entity, if the author may change it.

    Another organization's hidden entity seems absent.
    """
    found = current(seen_by(sql, author.viewer), pi)
    author.must_own(found.entity.org, f"Entity {pi}")
    return found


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


def versions(
    sql: Sql, pi: Pi, cursor: Cid | None, limit: int
) -> tuple[Entity, list[Version], Version | None]:
    """A page of versions, newest first from `cursor`, and the version after it."""
    entity, newest = current(sql, pi)
    start = entities.select(sql, pi, WithCid(cursor)) if cursor else newest
    if start is None:
        raise Invalid(f"cursor: {cursor} is not a manifest of {pi}.")

    def fetch(first: Version | None, count: int) -> list[Version]:
        return [_brief(v, None) for v in entities.history(sql, pi, (first or start).ver, count)]

    return entity, *paging.take(fetch, limit, lambda version: len(version.note or ""))


def back_from(sql: Sql, pi: Pi, ver: int, limit: int) -> list[Version]:
    """Up to `limit` versions, newest first, from that number, with the start of each note."""

    def fetch(first: Version | None, count: int) -> list[Version]:
        found = entities.history(sql, pi, first.ver if first else ver, count)
        return [_brief(version, _NOTE_SHOWN) for version in found]

    return paging.take(fetch, limit, lambda _: 0)[0]


def _brief(version: Version, note_length: int | None) -> Version:
    note = version.note and version.note[:note_length]
    return Version(*version[:-3], _UNDESCRIBED, note)


def at(sql: Sql, pi: Pi, millis: int) -> Version | None:
    return entities.select(sql, pi, At(millis))


def _listing(
    sql: Sql, cursor: Pi | None, offset: int, limit: int, source_id: str | None, org: str | None
) -> tuple[list[Version], int]:
    """Up to `limit` entities in the order of their PIs, and the number of them all."""
    if source_id is None:
        return entities.page(sql, cursor or "", offset, limit), entities.count(sql)
    found = [v for e, v in entities.with_source_id(sql, source_id) if org in (None, e.org)]
    return [v for v in found if v.pi >= (cursor or "")][offset : offset + limit], len(found)


def page(
    sql: Sql,
    cursor: Pi | None,
    offset: int,
    limit: int,
    source_id: str | None,
    org: str | None,
    with_notes: bool,
) -> tuple[list[Version], Version | None, int]:
    """A page of entities as their newest versions, the first of the next page, and the total."""
    total, note_length = 0, None if with_notes else 0

    def fetch(first: Version | None, count: int) -> list[Version]:
        nonlocal total
        start = (first.pi, 0) if first else (cursor, offset)
        found, total = _listing(sql, *start, count, source_id, org)
        return [_brief(version, note_length) for version in found]

    return *paging.take(fetch, limit, lambda version: len(version.note or "")), total


def by_source_id(sql: Sql, source_ids: Sequence[str], org: str) -> dict[str, Snapshot]:
    return {
        entity.source_id or "": Snapshot(entity, version, manifest, version)
        for (entity, version), manifest in entities.with_source_ids(sql, source_ids, org)
    }


def taken_source_ids(sql: Sql, source_ids: Sequence[str], org: str) -> list[str]:
    """Those that no new entity can have, also if the viewer may not see the one that has it."""
    return list(by_source_id(whole(sql), source_ids, org))


def tables(sql: Sql, org: str) -> list[Current]:
    return entities.tables(sql, org, limits.LOOKUP_TABLES)


def parents(sql: Sql, pi: Pi) -> list[Pi]:
    current(sql, pi)
    return relations.parents(sql, pi)


def count(sql: Sql) -> int:
    return entities.count(sql)
