"""An entity's path: its ancestors from its collection down, today or at an earlier moment.

A moment is a version of any entity, and stands for the archive as it was when that was accepted.
Addresses carry it as `asof:CID`. None is today. Access is always today's.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from arke.archive.entities import moves
from arke.archive.entities.history import Snapshot
from arke.catalog import entities, paths
from arke.catalog.engine.database import Sql
from arke.model.description import FOLDER
from arke.model.description.reference import holds_code
from arke.model.description.rights import OWN_TERMS
from arke.model.entity import Current, Entity, Version
from arke.model.pi import Pi
from arke.model.rights import Rights
from arke.model.rights.reading import read_rights
from arke.model.version_selector import AsOf, Selector

_MOST_TRIED = 200


class Placed(NamedTuple):
    """Where a citation says that an item is. A collection itself is in no collection."""

    code: str | None = None
    collection: str | None = None
    containers: tuple[str, ...] = ()
    has_own_code: bool = True
    """If not, `code` is that of a level above, and names more than this item."""
    collection_code: str | None = None
    """Given only if `code` does not hold it already."""

    @classmethod
    def of(cls, version: Version, path: Sequence[Current]) -> "Placed":
        _, code, containers, _ = version.reference.beneath(x.version.reference for x in path)
        title = path[0].version.description.heading if path else None
        top = path[0].version.reference.code if path else None
        return cls(
            code,
            " ".join((title or "").split()) or None,
            containers,
            code == version.reference.code,
            top if top and not holds_code(code, top) else None,
        )

    @property
    def says_where(self) -> bool:
        """Whether it says more than the collection's title and the item's own code do."""
        return bool(self.containers or self.collection_code or not self.has_own_code)

    @property
    def location(self) -> str:
        return ", ".join(self.containers)

    def __str__(self) -> str:
        parts = self.collection, self.collection_code, self.code, self.location
        return ", ".join(filter(None, parts))


class RightsInForce(NamedTuple):
    """The statement or licence that holds for an entity, and which ancestor says so, if any does.

    A `source` with no `statement` has terms in its own words.
    """

    statement: Rights | None = None
    source: Current | None = None

    @classmethod
    def of(cls, version: Version | None, path: Sequence[Current]) -> "RightsInForce":
        """Without a version, what one that says nothing would inherit."""
        label, source = version.reference.rights if version else None, None
        if not label:
            source = next((x for x in reversed(path) if x.version.reference.rights), None)
            label = source.version.reference.rights if source else None
        return cls(read_rights(label) if label and label != OWN_TERMS else None, source)


class Ancestor(NamedTuple):
    """An ancestor as it was at the moment at which it lists the next one down."""

    found: Current
    moment: Version | None


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Current]]:
    """Today's paths, in one query."""
    return paths.of_each(sql, pis)


def moment_of(sql: Sql, shown: Snapshot, selector: Selector | None) -> Version | None:
    """The moment that a link has carried, or else that of an old version itself."""
    if isinstance(selector, AsOf):
        return entities.version_with_cid(sql, selector.cid)
    return shown.version if shown.version != shown.newest else None


def at(sql: Sql, entity: Entity, moment: Version | None) -> list[Ancestor]:
    """The path at a moment. It goes through the moment's own entity if it can."""
    if moment is None:
        return [Ancestor(found, None) for found in paths.of_each(sql, [entity.pi])[entity.pi]]
    path, passed = list[Ancestor](), {entity.pi}
    while len(path) < paths.DEEPEST:
        # Times that another program wrote can make a circle.
        parents = [x.entity for x in parents_at(sql, entity, moment) if x.entity.pi not in passed]
        if not parents:
            break
        parent = _towards(sql, parents, moment)
        if entity.pi == moment.pi and not moment.adopted:
            moment = _once_listed(sql, entity, moment, parent.pi)
        if (version := entities.as_of(sql, parent.pi, moment)) is None:
            break
        path.append(Ancestor(Current(parent, version), moment))
        passed.add((entity := parent).pi)
    return path[::-1]


def parents_at(sql: Sql, entity: Entity, moment: Version) -> list[Current]:
    """With their newest versions."""
    if entity.pi == moment.pi:
        return moves.parents_then(sql, entity, moment)
    return moves.parents_as_of(sql, entity, moment)


def _towards(sql: Sql, parents: Sequence[Entity], moment: Version) -> Entity:
    """The parent through which a reader has come down from the moment's entity, or the first."""
    tried = set[Pi]()
    for parent in parents if len(parents) > 1 else ():
        waiting = [parent]
        while waiting and len(tried) < _MOST_TRIED:
            if (one := waiting.pop()).pi == moment.pi:
                return parent
            if one.pi not in tried:
                tried.add(one.pi)
                waiting += (x.entity for x in moves.parents_as_of(sql, one, moment))
    return min(parents, key=lambda parent: parent.pi)


def _once_listed(sql: Sql, child: Entity, version: Version, parent: Pi) -> Version:
    """The moment at which the parent had caught up with this version of its child.

    An ingest writes children first. The parent that belongs with them is written afterwards.
    """
    moment = version
    if parent not in (x.entity.pi for x in moves.parents_as_of(sql, child, version)):
        moment = moves.next_listing(sql, child, parent, version.seq) or version
    if moment.pi == parent or not (later := entities.version_after_change(sql, parent, moment.seq)):
        return moment
    is_same_run = _is_ingested(sql, moment) and _is_ingested(sql, later)
    is_unchanged = entities.version_by_change(sql, child.pi, later.seq) == version
    return later if later.ver == 1 or (is_same_run and is_unchanged) else moment


def _is_ingested(sql: Sql, version: Version) -> bool:
    """An ingest changes the `_folder` of what it writes, and then of everything above that."""
    manifest = entities.manifest(sql, version.cid)
    before = entities.manifest(sql, manifest.prev).components if manifest.prev else {}
    return manifest.components.get(FOLDER) != before.get(FOLDER)
