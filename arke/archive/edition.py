"""What a static edition asks of the catalog."""

from typing import NamedTuple

import libipld

from arke.catalog import entities, log, parts
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import read_state
from arke.ipld.cid import Cid
from arke.model.access import is_staff_only
from arke.model.entity import Version
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI

OWN_FOLDER = ".arke-edition"
"""In an edition's folder, it holds the list of the files that the export wrote."""

_CHANGES_AT_ONCE = 1000


class Surveyed(NamedTuple):
    """An entity that the public sees. `whole` is the entity that a part belongs to."""

    pi: Pi
    newest: int
    is_withdrawn: bool
    children: int
    whole: Pi | None
    has_ark: bool
    """False if its ARK is switched off."""


class LogPosition(NamedTuple):
    """The first commit, by which an archive is known, and how far its log has come."""

    first_commit: str | None
    head: str | None
    last_change: int


def entities_after(sql: Sql, pi: str, limit: int) -> list[Surveyed]:
    rows = sql.run(
        "SELECT e.pi, v.ver, e.withdrawn, e.children_count, e.enabled FROM entities e"
        " JOIN versions v ON v.seq = e.version WHERE e.pi > ? ORDER BY e.pi LIMIT ?",
        *(pi, limit),
    )
    wholes = parts.whole_of_each(sql, [row[0] for row in rows])
    return [
        Surveyed(x, ver, bool(gone), count, wholes.get(x), bool(has_ark))
        for x, ver, gone, count, has_ark in rows
    ]


def manifests_after(sql: Sql, seq: int, limit: int) -> list[tuple[Version, Manifest]]:
    """The next versions in the order of the log. Fewer are given if they are large."""
    query = "SELECT seq FROM versions WHERE seq > ? ORDER BY seq LIMIT ?"
    if not (numbers := sql.run(query, seq, limit)):
        return []
    found, size = list[tuple[Version, Manifest]](), 0
    for version in entities.versions_between(sql, seq + 1, numbers[-1][0]):
        found.append((version, entities.manifest(sql, version.cid)))
        if (size := size + version.component_count + version.children_count) > 20 * limit:
            break
    return found


def position(sql: Sql) -> LogPosition:
    first, head = log.numbered(sql, 1), log.published(sql)
    last_change = read_state(sql).last_change
    return LogPosition(first and first.block.cid, head and head.block.cid, last_change)


def may_have_closed(sql: Sql, since: LogPosition) -> bool:
    """Whether anything that the public had then may have been taken from it.

    A change counts unless it is known only to add, so a new kind of change is safe.
    """
    sql = whole(sql)
    last = read_state(sql).last_change
    if last < since.last_change or (since.head and not log.with_cid(sql, Cid(since.head))):
        return True  # the store was set back
    for first in range(since.last_change + 1, last + 1, _CHANGES_AT_ONCE):
        changes = log.changes(sql, first, first + _CHANGES_AT_ONCE - 1)
        if not all(_only_adds(sql, seq, data) for seq, data in enumerate(changes, first)):
            return True
    return False


def _only_adds(sql: Sql, seq: int, data: bytes) -> bool:
    match libipld.decode_dag_cbor(data):
        case {"type": "version"}:
            return not any(_may_close(sql, x) for x in entities.versions_between(sql, seq, seq))
        case {"type": "binding", "ark": ark, "status": "public" | "reserved"}:
            return not sql.run("SELECT 1 FROM changes WHERE ark = ? AND seq < ? LIMIT 1", ark, seq)
        case {"type": "access", "pi": pi}:  # a draft is restricted before its first version
            return entities.version_by_change(sql, pi, seq) is None
    return False


def _may_close(sql: Sql, version: Version) -> bool:
    """A version that keeps more for staff closes the files that it replaces."""
    manifest = entities.manifest(sql, version.cid)
    if manifest.prev and (kept := _for_staff(manifest)):
        return bool(kept - _for_staff(entities.manifest(sql, manifest.prev)))
    return version.pi == SITE_PI  # it may remove a page


def _for_staff(manifest: Manifest) -> set[tuple[str, Cid]]:
    return {(label, cid) for label, cid in manifest.components.items() if is_staff_only(label)}
