"""Which of the files that are kept from the public a viewer may read, through an entity."""

from collections.abc import Collection

import libipld

from arke.catalog import entities, log
from arke.catalog.access import restrictions, scope
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.files.uses import Use
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import DESCRIPTION, STAFF, STAFF_ONLY, Viewer, in_force, is_staff_only
from arke.model.roles import Permission


def readable(sql: Sql, viewer: Viewer, files: Collection[Cid]) -> set[Cid]:
    """`sql` is the unfiltered catalog, and some version names each of the files."""
    if viewer.sees_all or not files:
        return set(files)
    if not (viewer.is_link or viewer.is_contributor):
        return uses.held(sql, files, viewer) if viewer.allows(Permission.READ_CLOSED) else set()
    had = uses.inside(sql, files, scope.of(viewer, Permission.READ_DRAFTS))
    return _shared(sql, viewer, had) if viewer.is_link else _contributed(sql, viewer, had)


def _shared(sql: Sql, viewer: Viewer, had: list[Use]) -> set[Cid]:
    """A link reads the files that its entity has now, and the descriptions of every version.

    A file that has been removed or replaced may be just what the link's holder should not get.
    """
    pis, only = {use.pi for use in had}, viewer.grant.only
    found = {
        cid
        for _, manifest in entities.current_in_full(sql, pis).values()
        for label, cid in manifest.components.items()
        if (not only or label in only) and not is_staff_only(label)
    }
    return {
        use.file
        for use in had
        if use.closed_until != STAFF_ONLY
        and (use.file in found or (use.label in DESCRIPTION and not _is_closed(sql, use)))
    }


def _contributed(sql: Sql, viewer: Viewer, had: list[Use]) -> set[Cid]:
    """A contributor reads its drafts' files. Of those that any entity closes, only its uploads.

    No closure keeps it from a draft's staff-only fields.
    """
    found = {use.file for use in had if use.label == STAFF}
    files = {use.file for use in had} - found
    closed = restrictions.closed_anywhere(sql, files)
    first = {(use.pi, use.file): use for use in sorted(had, key=lambda use: -use.seq)}
    sent = {u.file for u in first.values() if u.file in closed and _namer(sql, u) == viewer.actor}
    return found | (files - closed) | sent


def _is_closed(sql: Sql, use: Use) -> bool:
    holding = in_force(restrictions.of(sql, use.pi), clock.now())
    return any(r.closes(use.label) for r in holding)


def _namer(sql: Sql, use: Use) -> str:
    """The actor that gave the entity this file. It had uploaded the file, or could read it."""
    [change] = log.changes(sql, use.seq, use.seq)
    return str(libipld.decode_dag_cbor(change).get("key", ""))
