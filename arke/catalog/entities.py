"""Queries about entities and their versions."""

import threading
from collections.abc import Collection
from weakref import WeakValueDictionary

from cachetools import LRUCache

from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Row, Sql, among
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.description import Description
from arke.model.description.reference import Reference
from arke.model.entity import Current, Entity, Version
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.version_selector import AsOf, At, Numbered, Selector, WithCid

ENTITY = (
    "e.id, e.pi, e.org, e.source_id, e.ark, e.enabled, e.custom_url, e.record_types,"
    " e.kind, e.children_count"
)
VERSION = (
    "v.seq, v.pi, v.ver, v.cid, v.ts, v.millis, v.adopted, v.component_count, v.children_count,"
    " v.title, v.creator, v.date, v.note, v.reference"
)
_WITH_NEWEST = "entities e JOIN versions v ON v.seq = e.version"
CURRENT = f"SELECT {ENTITY}, {VERSION} FROM {_WITH_NEWEST}"
LISTED = "coalesce(e.kind, '') != 'part' AND e.withdrawn = 0"
"""The condition for an entity to appear in lists on pages."""


def read_current(row: Row) -> Current:
    width = len(Entity._fields)
    return Current(Entity(*row[:width]), _version(row[width:]))


def _version(row: Row) -> Version:
    seq, pi, ver, cid, ts, millis, adopted, components, children = row[:9]
    title, creator, date, note, reference = row[9:]
    said = (
        Description(title, creator, date),
        note and note.decode(),
        Reference.from_stored(reference),
    )
    return Version(seq, pi, ver, Cid(cid), ts, millis, adopted, components, children, *said)


def _versions(sql: Sql, where: str, *values: object) -> list[Version]:
    return list(map(_version, sql.run(f"SELECT {VERSION} FROM versions v WHERE {where}", *values)))


def _first(sql: Sql, where: str, *values: object) -> Version | None:
    return next(iter(_versions(sql, f"{where} LIMIT 1", *values)), None)


def current(sql: Sql, pi: Pi) -> Current | None:
    return next(map(read_current, sql.run(f"{CURRENT} WHERE e.pi = ?", pi)), None)


def current_of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, Current]:
    return {row[1]: read_current(row) for row in among(sql, f"{CURRENT} WHERE e.pi IN", pis)}


def current_in_full(sql: Sql, pis: Collection[Pi]) -> dict[Pi, tuple[Current, Manifest]]:
    return _in_full(sql, "e.pi IN", pis)


def with_source_ids(sql: Sql, ids: Collection[str], org: str) -> list[tuple[Current, Manifest]]:
    where = "e.source_id IS NOT NULL AND e.org = ? AND e.source_id IN"
    return list(_in_full(sql, where, ids, org).values())


def _in_full(
    sql: Sql, where: str, keys: Collection[str], *values: object
) -> dict[Pi, tuple[Current, Manifest]]:
    """A small manifest is read with its row and decoded again, which is quicker than caching it."""
    small = "CASE WHEN length(v.manifest) < 4096 THEN v.manifest END"
    query = f"SELECT {ENTITY}, {VERSION}, {small} FROM {_WITH_NEWEST} WHERE {where}"
    found = {}
    for row in among(sql, query, keys, *values):
        current, data = read_current(row[:-1]), row[-1]
        cid = current.version.cid
        found[row[1]] = current, Manifest.decode(Block(cid, data)) if data else manifest(sql, cid)
    return found


def sizes(sql: Sql, pis: Collection[Pi]) -> dict[Pi, int]:
    """About the bytes that each entity's newest manifest and its parents take in JSON."""
    parents = "(SELECT count(*) FROM relations WHERE child = e.pi)"
    size = f"length(v.manifest) + 24 * v.component_count + 29 * {parents}"
    return dict(among(sql, f"SELECT e.pi, {size} FROM {_WITH_NEWEST} WHERE e.pi IN", pis))


def tables(sql: Sql, org: str, limit: int) -> list[Current]:
    """An organization's ingested tables, the newest first."""
    query = f"{CURRENT} WHERE e.kind = 'table' AND e.org = ? ORDER BY e.id DESC LIMIT ?"
    return list(map(read_current, sql.run(query, org, limit)))


def ingested_as(
    sql: Sql, name: str, stem: str, parent: Pi | None, limit: int
) -> list[tuple[Current, Manifest]]:
    """Entities with a source id, the newest first, that may have come from a folder of this name.

    The id is the name, or is the stem with a hyphen and more. Or else the title is the name, which
    counts only at the top. With a `parent`, only its children count, each in either way.
    """
    select = f"SELECT e.id, e.pi FROM {_WITH_NEWEST} WHERE e.source_id IS NOT NULL AND {LISTED}"
    by_id = "e.source_id >= ? AND e.source_id < ? AND (e.source_id = ? OR e.source_id > ?)"
    ids = stem, f"{stem}.", name, f"{stem}-"
    if parent:
        holders = _in_full(sql, "e.pi IN", [parent]).values()
        children = [child for _, manifest in holders for child in manifest.children]
        query = f"{select} AND (v.title = ? OR {by_id}) AND e.pi IN"
        rows = set(among(sql, query, children, name, *ids))
    else:
        newest = "ORDER BY e.id DESC LIMIT ?"
        rows = set(sql.run(f"{select} AND {by_id} {newest}", *ids, limit))
        rows.update(sql.run(f"{select} AND e.top = 1 AND v.title = ? {newest}", name, limit))
    pis = [pi for _, pi in sorted(rows, reverse=True)[:limit]]
    found = _in_full(sql, "e.pi IN", pis)
    return [found[pi] for pi in pis]


def with_source_id(sql: Sql, source_id: str) -> list[Current]:
    """The entities with this source id. Each organization has at most one."""
    rows = sql.run(f"{CURRENT} WHERE e.source_id = ? ORDER BY e.pi", source_id)
    return list(map(read_current, rows))


def page(sql: Sql, start: str, offset: int, limit: int) -> list[Version]:
    """The newest version of each entity."""
    first = "(SELECT pi FROM entities WHERE pi >= ? ORDER BY pi LIMIT 1 OFFSET ?)"
    query = f"SELECT {VERSION} FROM {_WITH_NEWEST} WHERE e.pi >= {first} ORDER BY e.pi LIMIT ?"
    return list(map(_version, sql.run(query, start, offset, limit)))


def version_with_cid(sql: Sql, cid: Cid) -> Version | None:
    return _first(sql, "cid = ?", cid)


def select(sql: Sql, pi: Pi, selector: Selector) -> Version | None:
    match selector:
        case Numbered(ver):
            return _first(sql, "pi = ? AND ver = ?", pi, ver)
        case WithCid(cid):
            found = version_with_cid(sql, cid)
            return found if found and found.pi == pi else None
        case At(millis):
            return _first(sql, "pi = ? AND millis <= ? ORDER BY millis DESC, ver DESC", pi, millis)
        case AsOf(cid):
            other = version_with_cid(sql, cid)
            return as_of(sql, pi, other) if other else None


def as_of(sql: Sql, pi: Pi, other: Version) -> Version | None:
    """The entity's newest version when another was accepted."""
    found = version_by_change(sql, pi, other.seq)
    # The order in which history was adopted says nothing of when it happened.
    if other.adopted or found is None or found.adopted:
        by_time = select(sql, pi, At(other.millis))
        return by_time if other.adopted or (by_time and by_time.adopted) else found
    return found


def each_as_of(sql: Sql, pis: Collection[Pi], moment: Version | None) -> dict[Pi, Current]:
    """The entities as they were when that version was accepted, or without one as they are."""
    found = current_of_each(sql, pis)
    for pi, (entity, newest) in list(found.items()):
        if moment and (moment.adopted or newest.adopted or newest.seq > moment.seq):
            del found[pi]
            if then := as_of(sql, pi, moment):
                found[pi] = Current(entity, then)
    return found


def numbered_of_each(sql: Sql, pis: Collection[Pi], ver: int) -> list[Version]:
    """The version with that number of each entity that has one."""
    query = f"SELECT {VERSION} FROM versions v WHERE ver = ? AND pi IN"
    return list(map(_version, among(sql, query, pis, ver)))


def version_by_change(sql: Sql, pi: Pi, change: int) -> Version | None:
    """The entity's newest version once that change had been made."""
    return _first(sql, "pi = ? AND seq <= ? ORDER BY seq DESC", pi, change)


def version_after_change(sql: Sql, pi: Pi, change: int) -> Version | None:
    """The entity's first version after that change."""
    return _first(sql, "pi = ? AND seq > ? ORDER BY seq", pi, change)


def saved_between(sql: Sql, pis: Collection[Pi], after: int, last: int) -> set[Pi]:
    """The entities, among these, that got a version after one change and up to another."""
    saved = "SELECT 1 FROM versions v WHERE v.pi = e.pi AND v.seq > ? AND v.seq <= ? LIMIT 1"
    query = f"SELECT e.pi FROM entities e WHERE ({saved}) IS NOT NULL AND e.pi IN"
    return {pi for (pi,) in among(sql, query, pis, after, last)}


def versions_between(sql: Sql, first: int, last: int) -> list[Version]:
    return _versions(sql, "seq BETWEEN ? AND ? ORDER BY seq", first, last)


def history(sql: Sql, pi: Pi, newest: int, limit: int) -> list[Version]:
    return _versions(sql, "pi = ? AND ver <= ? ORDER BY ver DESC LIMIT ?", pi, newest, limit)


def top(sql: Sql, limit: int, offset: int = 0) -> list[Current]:
    """Top-level entities, those with the most children first."""
    order = "ORDER BY e.children_count DESC, e.id DESC"
    query = f"{CURRENT} WHERE e.top = 1 AND {LISTED} {order} LIMIT ? OFFSET ?"
    return list(map(read_current, sql.run(query, limit, offset)))


def top_of(sql: Sql, org: str, offset: int, limit: int) -> list[Pi]:
    """One organization's top-level entities, those with the most children first."""
    query = f"SELECT e.pi FROM entities e WHERE e.top = 1 AND e.org = ? AND {LISTED}"
    order = "ORDER BY e.children_count DESC, e.id DESC LIMIT ? OFFSET ?"
    return [pi for (pi,) in sql.run(f"{query} {order}", org, limit, offset)]


def latest_of(sql: Sql, org: str, limit: int) -> list[Version]:
    """The versions of one organization among the last thousand changes, the newest first."""
    is_recent = "seq > (SELECT last_change FROM state) - 1000"
    is_its = "(SELECT e.org FROM entities e WHERE e.pi = v.pi) = ?"
    return _versions(sql, f"{is_recent} AND {is_its} ORDER BY seq DESC LIMIT ?", org, limit)


def latest(sql: Sql, limit: int) -> list[Version]:
    """The newest versions of the entities that are listed."""
    is_shown = f"(SELECT {LISTED} FROM entities e WHERE e.pi = v.pi)"
    return _versions(sql, f"seq > 0 AND {is_shown} ORDER BY seq DESC LIMIT ?", limit)


def listed(sql: Sql, start: str, limit: int) -> list[Current]:
    query = f"{CURRENT} WHERE e.pi >= ? AND {LISTED} ORDER BY e.pi LIMIT ?"
    return list(map(read_current, sql.run(query, start, limit)))


def last_id(sql: Sql) -> int:
    return next((x for (x,) in sql.run("SELECT id FROM entities ORDER BY id DESC LIMIT 1")), 0)


def last_saved(sql: Sql, first: int, last: int, limit: int) -> list[tuple[Pi, int]]:
    """The listed entities that these changes created, each with its last change's time."""
    query = f"SELECT e.pi, v.millis FROM {_WITH_NEWEST} WHERE e.id BETWEEN ? AND ? AND {LISTED}"
    return sql.run(f"{query} ORDER BY e.id LIMIT ?", first, last, limit)


def count(sql: Sql) -> int:
    return int(sql.run("SELECT entities FROM state")[0][0]) - restrictions.count_hidden(sql)


def count_listed(sql: Sql) -> int:
    others = ("kind = 'part'", "withdrawn = 1 AND coalesce(kind, '') != 'part'")
    counts = (sql.run(f"SELECT count(*) FROM entities WHERE {other}")[0][0] for other in others)
    return count(sql) - int(sum(counts))


def withdrawn_among(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    return {
        pi for (pi,) in among(sql, "SELECT pi FROM entities WHERE withdrawn = 1 AND pi IN", pis)
    }


def manifest_block(sql: Sql, cid: Cid) -> Block | None:
    rows = sql.run("SELECT manifest FROM versions WHERE cid = ?", cid)
    return Block(cid, rows[0][0]) if rows else None


def _weight(manifest: Manifest) -> int:
    """Roughly the bytes that a decoded manifest takes."""
    items = 90 * len(manifest.children) + 400 * len(manifest.components)
    return 1200 + items + len(manifest.note or "")


_decoded = LRUCache[Cid, Manifest](32 << 20, _weight)
# Those that are in use stay shared, even once the cache has dropped them.
_in_use = WeakValueDictionary[Cid, Manifest]()
_decoding = threading.Lock()


def manifest(sql: Sql, cid: Cid) -> Manifest:
    """The manifest of a version that the catalog holds."""
    with _decoding:
        found = _decoded.get(cid) or _in_use.get(cid)
    if found is None:
        block = manifest_block(whole(sql), cid)
        assert block is not None
        with _decoding:
            found = _in_use.get(cid) or Manifest.decode(block)
            _decoded[cid] = _in_use[cid] = found
    return found
