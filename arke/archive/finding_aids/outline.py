"""The entities of a hierarchy in the order of a document, some at a time. These are queries."""

from dataclasses import dataclass, field
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.entities import browsing, siblings
from arke.archive.entities.browsing import VersionInContext
from arke.archive.entities.siblings import ChildList
from arke.catalog import entities, relations
from arke.catalog.access import restrictions, rights
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model.access import PUBLIC, Restriction, is_staff_only
from arke.model.entity import Current
from arke.model.errors import Conflict
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.roles import Permission

_ENTITIES, _MANIFEST_ENTRIES = 200, 5000


@dataclass
class Place:
    current: Current
    depth: int
    above: Current | None
    restrictions: list[Restriction]
    is_draft: bool
    """Whether it or anything above it here is hidden."""
    is_repeated: bool = False
    """Whether it came earlier, under another parent. What is below it then does not come again."""
    has_children: bool = False
    """Whether the viewer is shown any."""
    parts: list[Pi] = field(default_factory=list)


class Found(NamedTuple):
    place: Place
    manifest: Manifest
    reads_staff_only: bool
    is_staff: bool


@dataclass
class _Level:
    parent: Place
    children: ChildList
    at: int = 0


class _Known(NamedTuple):
    current: Current
    restrictions: list[Restriction]
    has_other_parents: bool


class Outline:
    """It holds the open levels, and the entities that have several parents, but no others."""

    def __init__(self, top: Pi) -> None:
        self._top: Pi | None = top
        self._levels, self._seen = list[_Level](), dict[Pi, bool]()

    def next(self, sql: Sql) -> list[Found]:
        """Empty at the end. Access is judged anew for each batch."""
        places, known, size = list[Place](), dict[Pi, _Known | None](), 0
        if top := self._top:
            entity, version, *_ = browsing.readable(sql, top).snapshot
            holding = current_access.applying(sql, entity, restrictions.of(sql, top))
            places.append(self._enter(sql, _Known(Current(entity, version), holding, True), None))
            self._top = None
        while self._levels and len(places) < _ENTITIES and size < _MANIFEST_ENTRIES:
            level = self._levels[-1]
            if not (following := level.children.between(level.at, level.at + 1)):
                self._levels.pop()
                continue
            if following[0] not in known:
                room = _ENTITIES - len(places)
                known |= _known(sql, level.children.between(level.at, level.at + room))
            level.at += 1
            if one := known[following[0]]:
                places.append(self._enter(sql, one, level.parent))
                size += one.current.version.component_count + one.current.version.children_count
        return _in_full(sql, places)

    def _enter(self, sql: Sql, one: _Known, parent: Place | None) -> Place:
        entity, version = one.current
        is_draft = any(r.level == "hidden" for r in one.restrictions)
        is_draft |= bool(parent and parent.is_draft)
        above = parent.current if parent else None
        place = Place(one.current, len(self._levels), above, one.restrictions, is_draft)
        if one.has_other_parents:
            # One that has come only below a draft comes again, so that the public part is whole.
            place.is_repeated = entity.pi in self._seen and self._seen[entity.pi] <= is_draft
            if not place.is_repeated:
                self._seen[entity.pi] = is_draft
        if version.children_count and not place.is_repeated:
            children = siblings.children_of(sql, one.current, None)
            self._levels.append(_Level(place, children))
            place.has_children = bool(children.shown)
            if children.parts:
                listed = entities.manifest(sql, version.cid).children
                place.parts = [pi for pi in dict.fromkeys(listed) if pi in children.parts]
        return place


def top(sql: Sql, pi: Pi) -> tuple[VersionInContext, bool]:
    """And whether the viewer is given more than the public. A local one may be either."""
    return browsing.readable(sql, pi), viewer_of(sql).grant != PUBLIC.grant


def _known(sql: Sql, pis: list[Pi]) -> dict[Pi, _Known | None]:
    found: dict[Pi, _Known | None] = dict.fromkeys(pis)
    every, parents = restrictions.of_each(sql, pis), relations.parents_of_each(sql, pis)
    for pi, current in entities.current_of_each(sql, pis).items():
        holding = current_access.applying(sql, current.entity, every.get(pi, ()))
        found[pi] = _Known(current, holding, len(parents.get(pi, ())) > 1)
    return found


def _in_full(sql: Sql, places: list[Place]) -> list[Found]:
    pis = [place.current.entity.pi for place in places]
    manifests = {pi: x for pi, (_, x) in entities.current_in_full(sql, set(pis)).items()}
    if manifests.keys() != set(pis):
        raise Conflict("Access changed while the finding aid was being written. Ask again.")
    having = [pi for pi, x in manifests.items() if any(map(is_staff_only, x.components))]
    readable = rights.among(sql, Permission.READ_STAFF_ONLY, having)
    staff = rights.as_staff(sql, [x.current.entity.pi for x in places if x.is_draft])
    return [
        Found(place, manifests[pi], pi in readable, pi in staff)
        for pi, place in zip(pis, places, strict=True)
    ]


def part(sql: Sql, pi: Pi) -> tuple[Current, Manifest] | None:
    return entities.current_in_full(sql, [pi]).get(pi)
