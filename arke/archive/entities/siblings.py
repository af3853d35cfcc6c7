"""The children of an entity that a viewer is shown, and each one's place among them.

Working a list out takes time in proportion to its length, so it is kept. Before a kept list is
used, the log is asked what has changed since, and only those children are looked at again. So it
is as current as any read, and a page costs the same among 30,000 siblings as among three.
"""

import sys
import threading
from bisect import bisect_left
from collections.abc import Collection, Hashable
from typing import NamedTuple

from cachetools import LRUCache

from arke.archive.entities import contents
from arke.archive.entities.history import Snapshot
from arke.catalog import child_lists, entities
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.entity import Current, Version
from arke.model.pi import Pi

_CHILDREN_KEPT, _LIST_WEIGHT = 200_000, 10


class Place(NamedTuple):
    """`number` counts from 1, and like `total` it leaves out what the viewer is not shown."""

    number: int
    total: int
    previous: Pi | None
    following: Pi | None


class ChildList(NamedTuple):
    """Readers share it, so none may change it."""

    every: list[Pi]
    """As the manifests list them, with the drafts, the withdrawn and those that do not exist."""
    indexes: dict[Pi, int]
    shown: list[int]
    """The indexes of those that the viewer is shown, in order."""
    parts: Collection[Pi]
    last_change: int
    until: int
    """When a draft may become public without any change."""

    def between(self, start: int, end: int) -> list[Pi]:
        return [self.every[index] for index in self.shown[start:end]]

    def place_of(self, pi: Pi) -> Place | None:
        at = bisect_left(self.shown, self.indexes.get(pi, -1))
        if self.between(at, at + 1) != [pi]:
            return None
        previous, following = self.between(max(at - 1, 0), at), self.between(at + 1, at + 2)
        return Place(at + 1, len(self.shown), *(x[0] if x else None for x in (previous, following)))


_kept = LRUCache[Hashable, ChildList](
    _CHILDREN_KEPT, lambda listed: min(len(listed.every) + _LIST_WEIGHT, _CHILDREN_KEPT)
)
_keeping = threading.Lock()


def children_of(sql: Sql, parent: Current, moment: Version | None) -> ChildList:
    viewer, last = viewer_of(sql), child_lists.last_change(sql)
    key = parent.version.cid, moment and moment.cid, viewer
    with _keeping:
        listed = _kept.get(key)
    if listed and clock.now() >= listed.until:
        listed = None
    if listed and listed.last_change == last:
        return listed
    # What a limited grant sees changes with a move anywhere above.
    is_limited = viewer.grant.within or viewer.is_contributor or viewer.is_link
    until = child_lists.next_publication(sql)
    listed = _brought_up_to_date(sql, listed, last, moment) if listed and not is_limited else None
    listed = (listed or _worked_out(sql, parent, moment))._replace(last_change=last, until=until)
    with _keeping:
        _kept[key] = listed
    return listed


def _worked_out(sql: Sql, parent: Current, moment: Version | None) -> ChildList:
    entity, version = parent
    whole = Snapshot(entity, version, entities.manifest(sql, version.cid), version)
    within = contents.of(sql, whole, moment)
    every = list(dict.fromkeys(within.children(sql, 0, sys.maxsize)))
    standing = child_lists.standing_among(sql, every, moment)
    shown = [index for index, pi in enumerate(every) if pi in standing]
    return ChildList(every, {pi: n for n, pi in enumerate(every)}, shown, set(within.parts), 0, 0)


def _brought_up_to_date(
    sql: Sql, listed: ChildList, last: int, moment: Version | None
) -> ChildList | None:
    """None if the list is quicker to work out anew, or must be."""
    if not 0 < last - listed.last_change <= len(listed.every):
        return None
    changed = child_lists.changed_between(sql, listed.last_change, last)
    if not changed.isdisjoint(listed.parts):
        return None
    children = [pi for pi in changed if pi in listed.indexes]
    standing = child_lists.standing_among(sql, children, moment)
    flipped = {listed.indexes[x] for x in children if (x in standing) != bool(listed.place_of(x))}
    return listed._replace(shown=sorted(flipped ^ set(listed.shown))) if flipped else listed
