"""Recording who has read a file that is kept from the public."""

from collections.abc import Collection

from arke.catalog import activity, parts
from arke.catalog.access import scope
from arke.catalog.activity import Event
from arke.catalog.engine.database import Sql, for_each, marks
from arke.catalog.files import blocks, uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import DESCRIPTION, STAFF, Viewer
from arke.model.pi import Pi
from arke.model.roles import Permission

_PERIOD = 10 * 60_000
"""An actor's reads of a file within this time count as one, since a viewer asks for many tiles."""
_MOST_ENTITIES = 20
_DESCRIPTION = list(map(uses.stored, DESCRIPTION))


def unrecorded(sql: Sql, viewer: Viewer, cids: Collection[Cid]) -> list[Cid]:
    """The files of these blocks whose reading by the viewer is still to be recorded."""
    unnamed = uses.unnamed(sql, cids)
    hashes = {cid.as_raw for cid in unnamed}
    files = hashes.union(set(cids) - unnamed, *blocks.holders(sql, hashes).values())
    source, values = _withheld_by(viewer)
    found = for_each(sql, f"SELECT 1 FROM {source} AND u.file = asked.cid LIMIT 1", files, *values)
    return _not_lately(sql, viewer, [cid for cid, is_withheld in found if is_withheld])


def record(sql: Sql, viewer: Viewer, files: Collection[Cid]) -> None:
    """A file that several entities have is listed under each, and once for each organization."""
    source, values = _withheld_by(viewer)
    query = f"SELECT u.pi, e.org FROM {source} AND u.file = ? LIMIT {_MOST_ENTITIES}"
    now, events = clock.now(), []
    for file in _not_lately(sql, viewer, files):
        orgs, told = dict[Pi, str](sql.run(query, *values, file)), set[str]()
        wholes = parts.whole_of_each(sql, orgs)
        for pi, org in {wholes.get(pi, pi): org for pi, org in orgs.items()}.items():
            events.append(Event(0, now, "read", viewer.actor, org, pi, int(org in told), file))
            told.add(org)
    activity.add_unlogged(sql, events)


def _withheld_by(viewer: Viewer) -> tuple[str, tuple[object, ...]]:
    """The uses `u` by which the viewer's entities `e` keep a file from the public.

    The description of a draft, and staff-only fields, are no files.
    """
    where = scope.of_grant(viewer.grant)
    if viewer.is_contributor:
        where = scope.of(viewer, Permission.READ_DRAFTS)
    test, values = where.condition("e")
    is_draft = "EXISTS (SELECT 1 FROM access a WHERE a.pi = e.pi AND a.hidden_until > ?)"
    source = f"""
        uses u JOIN entities e ON e.pi = u.pi WHERE {test}
        AND u.closed_until > ? AND u.closed_until < {uses.DESTROYED}
        AND u.label != ? AND NOT (u.label IN ({marks(_DESCRIPTION)}) AND {is_draft})"""
    now = clock.now()
    return source, (*values, now, uses.stored(STAFF), *_DESCRIPTION, now)


def _not_lately(sql: Sql, viewer: Viewer, files: Collection[Cid]) -> list[Cid]:
    query = "SELECT 1 FROM activity WHERE file = asked.cid AND actor = ? AND millis > ? LIMIT 1"
    found = for_each(sql, query, files, viewer.actor, clock.now() - _PERIOD)
    return [Cid(cid) for cid, is_recorded in found if not is_recorded]
