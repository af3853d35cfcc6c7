"""All that an entity's page asks of the catalog about its version, for one trip to its threads."""

from typing import NamedTuple

from arke.archive.entities import browsing, contents, moves, restoring, siblings, surroundings
from arke.archive.entities.browsing import Titled, VersionInContext
from arke.archive.entities.contents import Contents
from arke.archive.entities.moves import ParentChange
from arke.archive.entities.restoring import FormerChildren
from arke.archive.entities.surroundings import Surroundings
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.description import FOLDER
from arke.model.entity import Current, Version
from arke.model.pi import Pi
from arke.model.version_selector import Selector

_CHILDREN_NAMED = 5


class PageVersion(NamedTuple):
    setting: VersionInContext
    within: Contents
    children: Titled
    shown_count: int
    """How many children the viewer is shown, on all pages."""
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
    within, children, count = Contents(snapshot, {}), Titled(), 0
    if snapshot.manifest.children:
        within = contents.of(sql, snapshot, setting.moment)
        children, count = _children(sql, within, start, end, setting.moment)
    if snapshot.version.note and "restrictions" in setting.access:
        former = restoring.children_restored(sql, snapshot, _CHILDREN_NAMED)
    moved = moves.of_version(sql, snapshot.entity, snapshot.version)
    around, table = surroundings.of(sql, setting, end - start), None
    for (entity, version), *_ in around.path if snapshot.entity.source_id else ():
        if entity.kind == "table":
            table = entities.manifest(sql, version.cid).components.get(FOLDER)
    return PageVersion(setting, within, children, count, moved, former, around, table)


def _children(
    sql: Sql, within: Contents, start: int, end: int, moment: Version | None
) -> tuple[Titled, int]:
    """A list that fits its page counts itself. A longer one is kept, and knows the withdrawn."""
    if not start and within.children_count <= end:
        children = browsing.children(sql, within, start, end, moment)
        return children, len({pi for pi, found in children if found})
    listed = siblings.children_of(sql, Current(*within.whole[:2]), moment)
    page = browsing.titled_and_counted(sql, within.children(sql, start, end), moment)
    return [(pi, x) for pi, x in page if not x or listed.place_of(pi)], len(listed.shown)
