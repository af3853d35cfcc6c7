"""All that an entity's page asks of the catalog about its version, for one trip to its threads."""

from typing import NamedTuple

from arke.archive.entities import browsing, contents, moves, restoring, surroundings
from arke.archive.entities.browsing import Titled, VersionInContext
from arke.archive.entities.contents import Contents
from arke.archive.entities.moves import ParentChange
from arke.archive.entities.restoring import FormerChildren
from arke.archive.entities.surroundings import Surroundings
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.description import FOLDER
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
    around: Surroundings
    table: Cid | None
    """The `_folder` of the table that the entity is a row of. It has the order of the columns."""


def read(sql: Sql, pi: Pi, selector: Selector | None, start: int, end: int) -> PageVersion:
    """`start` and `end` are those of one page of the children."""
    setting = browsing.readable(sql, pi, selector)
    snapshot, former = setting.snapshot, None
    within, children = Contents(snapshot, {}), Titled()
    if snapshot.manifest.children:
        within = contents.of(sql, snapshot, setting.moment)
        children = browsing.children(sql, within, start, end, setting.moment)
    if snapshot.version.note and "restrictions" in setting.access:
        former = restoring.children_restored(sql, snapshot, _CHILDREN_NAMED)
    moved = moves.of_version(sql, snapshot.entity, snapshot.version)
    around, table = surroundings.of(sql, setting, end - start), None
    for (entity, version), *_ in around.path if snapshot.entity.source_id else ():
        if entity.kind == "table":
            table = entities.manifest(sql, version.cid).components.get(FOLDER)
    return PageVersion(setting, within, children, moved, former, around, table)
