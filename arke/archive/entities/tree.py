"""A collection's tree, opened down to one entity. Each level is cut to a stretch of its list."""

from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.entities import browsing, paths, siblings
from arke.archive.entities.browsing import VersionInContext
from arke.catalog.engine.database import Sql
from arke.model.access import Restriction
from arke.model.entity import Current, Version
from arke.model.errors import NotFound
from arke.model.pi import Pi
from arke.model.version_selector import Selector

PAGE = 100
_BESIDE = 7
"""How many siblings are shown on each side of an ancestor, and of the entity itself."""


class Level(NamedTuple):
    """Some of `parent`'s children, from the one at `start`. `opened` has the next level."""

    parent: Current
    moment: Version | None
    children: list[Current]
    start: int
    total: int
    opened: Pi | None


class Tree(NamedTuple):
    setting: VersionInContext
    levels: list[Level]
    """From the top down. The last has the entity's own children, if any."""
    restricted: dict[Pi, Restriction]


def opened_at(sql: Sql, pi: Pi, selector: Selector | None, page: int) -> Tree:
    setting = browsing.readable(sql, pi, selector)
    entity, version, _, _ = setting.snapshot
    path = paths.at(sql, entity, setting.moment)
    levels, below = list[Level](), [*(x.found.entity.pi for x in path[1:]), pi]
    for (parent, moment), child in zip(path, below, strict=False):
        listed = siblings.children_of(sql, parent, moment)
        if not (place := listed.place_of(child)):
            levels.clear()  # the tree begins below what is withdrawn
            continue
        start = max(place.number - 1 - _BESIDE, 0)
        shown = _found(sql, listed.between(start, place.number + _BESIDE), moment)
        levels.append(Level(parent, moment, shown, start, place.total, child))
    own, start = Current(entity, version), (page - 1) * PAGE
    listed = siblings.children_of(sql, own, setting.moment)
    if start and start >= len(listed.shown):
        raise NotFound(f"The contents of {pi} have no page {page}.", pi=pi)
    shown = _found(sql, listed.between(start, start + PAGE), setting.moment)
    levels.append(Level(own, setting.moment, shown, start, len(listed.shown), None))
    every = [levels[0].parent, *(child for level in levels for child in level.children)]
    return Tree(setting, levels, current_access.in_a_list(sql, [x.entity for x in every]))


def _found(sql: Sql, pis: list[Pi], moment: Version | None) -> list[Current]:
    return [found for _, found in browsing.titled(sql, pis, moment) if found]
