"""The sets of a deleted record: all that it was ever in, so that each harvester is told."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from arke.catalog import harvest
from arke.catalog.engine.database import Sql
from arke.model.harvest_state import HarvestState, set_of
from arke.model.pi import Pi

_Parents = dict[Pi, set[Pi]]


def every_set(sql: Sql, some: Collection[HarvestState]) -> dict[Pi, set[str]]:
    """For each entity, the top collections above it, through present and former parents."""
    now, ever = _ancestry(sql, some)
    tops = {pi for above in ever.values() for pi in above if not now[pi]}
    tops -= harvest.parts_among(sql, tops)

    @cache
    def reached(parents: frozenset[Pi]) -> set[Pi]:
        seen, waiting = set(parents), list(parents)
        while waiting:  # two entities may have been each other's parent
            waiting += (new := ever[waiting.pop()] - seen)
            seen |= new
        return seen & tops

    return {x.pi: {set_of(x.org, top) for top in reached(frozenset(ever[x.pi]))} for x in some}


def _ancestry(sql: Sql, some: Collection[HarvestState]) -> tuple[_Parents, _Parents]:
    """The present parents, and all there ever were, of the entities and of their ancestors.

    A parent counts only if it is of the same organization, and has been public.
    """
    now, ever = defaultdict[Pi, set[Pi]](set), defaultdict[Pi, set[Pi]](set)
    waiting = list(known := {one.pi: one for one in some})
    while waiting:
        present, past = harvest.parents(sql, waiting), harvest.former_parents(sql, waiting)
        known |= (new := harvest.of_each(sql, {pi for _, pi in present + past} - known.keys()))
        for found, pairs in ((now, present), (ever, present + past)):
            for child, pi in pairs:
                if pi in known and known[pi].was_public and known[pi].org == known[child].org:
                    found[child].add(pi)
        waiting = [pi for pi, one in new.items() if one.was_public]
    return now, ever
