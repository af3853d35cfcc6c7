"""Where an entity stands: its path, and its place among its siblings."""

import threading
from collections.abc import Hashable
from typing import NamedTuple

from cachetools import LRUCache

from arke.archive.entities import browsing, paths, siblings
from arke.archive.entities.browsing import VersionInContext
from arke.archive.entities.paths import Ancestor, Placed, RightsInForce
from arke.archive.entities.siblings import ChildList, Place
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model.entity import Current, Version
from arke.model.pi import Pi
from arke.model.version_selector import Selector


class Step(NamedTuple):
    """An ancestor, and which page of its contents lists the next one down, which is `below`."""

    found: Current
    moment: Version | None
    below: Pi
    page: int


class Surroundings(NamedTuple):
    path: list[Step]
    placed: Placed
    rights: RightsInForce
    place: Place | None


_kept = LRUCache[Hashable, list[Step]](2000, lambda steps: len(steps) + 1)
_keeping = threading.Lock()


def placed(sql: Sql, pi: Pi, selector: Selector) -> tuple[VersionInContext, Placed]:
    """As much as a citation needs."""
    setting = browsing.readable(sql, pi, selector)
    entity, version, _, _ = setting.snapshot
    return setting, Placed.of(version, [x.found for x in paths.at(sql, entity, setting.moment)])


def with_rights(
    sql: Sql, pi: Pi, selector: Selector | None
) -> tuple[VersionInContext, RightsInForce]:
    setting = browsing.readable(sql, pi, selector)
    entity, version, _, _ = setting.snapshot
    path = paths.at(sql, entity, setting.moment) if setting.parents else []
    return setting, RightsInForce.of(version, [ancestor.found for ancestor in path])


def of(sql: Sql, setting: VersionInContext, page_size: int) -> Surroundings:
    entity, version, _, _ = setting.snapshot
    if setting.moment:
        path = paths.at(sql, entity, setting.moment)
    else:
        path = [Ancestor(parent, None) for _, parent in setting.parents[:1] if parent]
    if not path:
        return Surroundings([], Placed.of(version, []), RightsInForce.of(version, []), None)
    parent, moment = path[-1]
    listed = siblings.children_of(sql, parent, moment)
    if moment:
        above = _steps(sql, path[:-1], parent.entity.pi, page_size)
    else:
        above = _steps_today(sql, parent, listed, page_size)
    page = listed.indexes.get(entity.pi, 0) // page_size + 1
    steps = [*above, Step(parent, moment, entity.pi, page)]
    found = [step.found for step in steps]
    placed, rights = Placed.of(version, found), RightsInForce.of(version, found)
    return Surroundings(steps, placed, rights, listed.place_of(entity.pi))


def _steps_today(sql: Sql, parent: Current, listed: ChildList, page_size: int) -> list[Step]:
    """Siblings share the steps down to their parent, for as long as nothing at all changes."""
    key = parent.version.cid, viewer_of(sql), listed.last_change, listed.until, page_size
    with _keeping:
        steps = _kept.get(key)
    if steps is None:
        steps = _steps(sql, paths.at(sql, parent.entity, None), parent.entity.pi, page_size)
        with _keeping:
            _kept[key] = steps
    return steps


def _steps(sql: Sql, path: list[Ancestor], last: Pi, page_size: int) -> list[Step]:
    steps, below = list[Step](), [*(x.found.entity.pi for x in path[1:]), last]
    for (found, moment), pi in zip(path, below, strict=False):
        may_have_pages = moment or found.entity.item_count > page_size
        index = siblings.children_of(sql, found, moment).indexes.get(pi, 0) if may_have_pages else 0
        steps.append(Step(found, moment, pi, index // page_size + 1))
    return steps
