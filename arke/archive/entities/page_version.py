"""All that an entity's page asks of the catalog about its version, for one trip to its threads."""

from typing import NamedTuple

from arke.archive.entities import browsing, contents, moves, restoring
from arke.archive.entities.browsing import Titled, VersionInContext
from arke.archive.entities.contents import Contents
from arke.archive.entities.moves import ParentChange
from arke.archive.entities.restoring import FormerChildren
from arke.catalog.engine.database import Sql
from arke.model.pi import Pi
from arke.model.version_selector import Selector

_CHILDREN_NAMED = 5


class PageVersion(NamedTuple):
    setting: VersionInContext
    within: Contents
    children: Titled
    moved: list[ParentChange]
    former: FormerChildren | None
    """The children that the version restored.

    Only staff are told, since finding them may mean reading a whole table's parts.
    """


def read(sql: Sql, pi: Pi, selector: Selector | None, start: int, end: int) -> PageVersion:
    """`start` and `end` choose among the children."""
    setting = browsing.readable(sql, pi, selector)
    snapshot, former = setting.snapshot, None
    within, children = Contents(snapshot, {}), Titled()
    if snapshot.manifest.children:
        within = contents.of(sql, snapshot)
        children = browsing.children(sql, within, start, end)
    if snapshot.version.note and "restrictions" in setting.access:
        former = restoring.children_restored(sql, snapshot, _CHILDREN_NAMED)
    moved = moves.of_version(sql, snapshot.entity, snapshot.version)
    return PageVersion(setting, within, children, moved, former)
