"""Which entities are in a writer's collections, after a write and before it."""

from functools import cache

import libipld

from arke.catalog import entities, log, relations, timeline
from arke.catalog.access import rights, scope
from arke.catalog.engine.database import Sql
from arke.model import limits
from arke.model.access import FOREVER
from arke.model.log.changes import NewVersion
from arke.model.pi import Pi
from arke.model.roles import Grant


class Collections:
    """The catalog is as the write has left it. `last_change` is the number of the one before it.

    Ingest stores children before their parents, so an entity that was made for a collection counts
    as being there, with all below it, until a parent first lists it.
    """

    def __init__(self, sql: Sql, grant: Grant, last_change: int) -> None:
        self._sql, self._grant, self._last_change = sql, grant, last_change
        self.origin, self._is_below = cache(self._find_origin), cache(self._find_below)

    def has(self, pi: Pi) -> bool:
        """Always true for a grant that is not limited to collections."""
        if not self._grant.within or self._is_below(pi):
            return True
        return any(self._is_awaited(top, FOREVER) for top in self._with_ancestors(pi))

    def had(self, pi: Pi) -> bool:
        """Whether it was in them before the write. Never for a grant that has no collections."""
        within, org, last = self._grant.within, self._grant.org, self._last_change
        if not (within and org and self.origin(pi)):
            return False
        parents = timeline.parents_after_change(self._sql, pi, org, last, limits.PAGE_ITEMS)
        return pi in within or self._is_awaited(pi, last) or any(map(self.has, parents))

    def has_dropped(self, pi: Pi) -> bool:
        """Whether it, or an entity above it, was last taken from a parent in them."""
        placements = (self._last_placement(top, FOREVER) for top in self._with_ancestors(pi))
        return any(last and last.step < 0 and self.has(last.parent) for last in placements)

    def _with_ancestors(self, pi: Pi) -> list[Pi]:
        return [pi, *relations.ancestors(self._sql, pi)]

    def _is_awaited(self, pi: Pi, last_change: int) -> bool:
        origin = self.origin(pi)
        if not (origin and origin.parent_pi) or self._last_placement(pi, last_change):
            return False
        return self._is_below(origin.parent_pi)

    def _find_below(self, pi: Pi) -> bool:
        return bool(rights.inside(self._sql, scope.of_grant(self._grant), [pi]))

    def _last_placement(self, pi: Pi, last_change: int) -> timeline.Placement | None:
        found = timeline.placements_up_to(self._sql, pi, self._grant.org or "", last_change, 1)
        return next(iter(found), None)

    def _find_origin(self, pi: Pi) -> NewVersion | None:
        """The change that made it, if it is an entity of the grant's organization."""
        found = entities.current(self._sql, pi)
        if found is None or self._grant.org not in (None, found.entity.org):
            return None
        [encoded] = log.changes(self._sql, found.entity.id, found.entity.id)
        return NewVersion.model_validate(libipld.decode_dag_cbor(encoded))
