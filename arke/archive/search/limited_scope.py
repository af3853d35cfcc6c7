"""The entities of a viewer whose rights an entity's organization alone does not decide.

That is a contributor, or anyone who is limited to some collections. Listing its entities takes
time, so it is done before the search takes its turn at the index, and then only brought up to date.
"""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from arke.archive.gate import file_rights
from arke.catalog import search
from arke.catalog.access import restrictions, rights, scope
from arke.catalog.access.row_filter import viewer_of, whole
from arke.catalog.access.scope import NOWHERE, Scope
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import read_state
from arke.ipld.cid import Cid
from arke.model.access import Viewer
from arke.model.pi import Pi
from arke.model.roles import Permission

_KEPT = 4


class LimitedScope(NamedTuple):
    scope: Scope
    as_of: int
    """The catalog's last change before `pis` was read."""
    pis: set[Pi]
    refused: set[Cid]
    """The files of these entities that the gate keeps from the viewer all the same."""


def of(viewer: Viewer) -> Scope | None:
    """None unless the viewer is limited in this way."""
    need = Permission.READ_DRAFTS if viewer.is_contributor else Permission.READ_CLOSED
    return None if (where := scope.of(viewer, need)).is_whole_org or where == NOWHERE else where


class LimitedScopes:
    """Keeps the last few lists, each until the catalog changes."""

    def __init__(self) -> None:
        self._kept = deque[LimitedScope](maxlen=_KEPT)

    def read(self, sql: Sql) -> LimitedScope | None:
        viewer = viewer_of(sql)
        if (where := of(viewer)) is None:
            return None
        as_of = read_state(sql).last_change
        for kept in self._kept.copy():
            if (kept.scope, kept.as_of) == (where, as_of):
                return kept
        pis = search.inside(sql, where)
        found = LimitedScope(where, as_of, pis, _refused(sql, viewer, pis))
        if not where.only_drafts:  # an embargo ends with no change
            self._kept.append(found)
        return found


def brought_up_to_date(sql: Sql, known: LimitedScope) -> LimitedScope:
    """Judge again each entity that has changed since, for the index may have its new text."""
    if not (changed := search.changed_since(sql, known.as_of)):
        return known
    inside = rights.inside(sql, known.scope, changed)
    refused = known.refused | _refused(sql, viewer_of(sql), inside)
    return known._replace(pis=known.pis - changed | inside, refused=refused)


def _refused(sql: Sql, viewer: Viewer, pis: Collection[Pi]) -> set[Cid]:
    """A contributor reads its drafts, but not every file in them."""
    if not viewer.is_contributor:
        return set()
    sql = whole(sql)
    closed = restrictions.closed_anywhere(sql, {use.file for use in uses.of_entities(sql, pis)})
    return closed - file_rights.readable(sql, viewer, closed)
