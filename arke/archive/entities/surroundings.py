"""Where an entity stands: its path, and its place among its siblings."""

from typing import NamedTuple

from arke.archive.entities import browsing, paths, siblings
from arke.archive.entities.browsing import VersionInContext
from arke.archive.entities.paths import Placed
from arke.archive.entities.siblings import Place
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
    place: Place | None = None
    previous: Current | None = None
    following: Current | None = None


def placed(sql: Sql, pi: Pi, selector: Selector) -> tuple[VersionInContext, Placed]:
    """As much as a citation needs."""
    setting = browsing.readable(sql, pi, selector)
    entity, version, _, _ = setting.snapshot
    return setting, Placed.of(version, [x.found for x in paths.at(sql, entity, setting.moment)])


def of(sql: Sql, setting: VersionInContext, page_size: int) -> Surroundings:
    entity, version, _, _ = setting.snapshot
    path = paths.at(sql, entity, setting.moment) if setting.parents else []
    placed = Placed.of(version, [ancestor.found for ancestor in path])
    if not path:
        return Surroundings([], placed)
    steps, below = list[Step](), [*(x.found.entity.pi for x in path[1:]), entity.pi]
    for (found, moment), pi in zip(path[:-1], below, strict=False):
        is_long = moment or found.entity.item_count > page_size
        index = siblings.children_of(sql, found, moment).indexes.get(pi, 0) if is_long else 0
        steps.append(Step(found, moment, pi, index // page_size + 1))
    parent, moment = path[-1]
    listed = siblings.children_of(sql, parent, moment)
    steps.append(Step(parent, moment, entity.pi, listed.indexes.get(entity.pi, 0) // page_size + 1))
    if not (place := listed.place_of(entity.pi)):
        return Surroundings(steps, placed)
    beside = place.previous, place.following
    titled = dict(browsing.titled(sql, [pi for pi in beside if pi], moment))
    return Surroundings(steps, placed, place, *(titled[pi] if pi else None for pi in beside))
