"""What readers ask of the catalog: lists by title, and what changed between two versions."""

import sys
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from arke.archive.access import current_access
from arke.archive.entities import contents, history, moves, paths
from arke.archive.entities.contents import Contents
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.catalog import entities, identifiers, parts, site
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.model.access import Restriction
from arke.model.api.access import AccessState
from arke.model.description import FOLDER, METADATA
from arke.model.entity import Current, Entity, Version
from arke.model.errors import Withdrawn
from arke.model.log.changes import Binding, Organization
from arke.model.pi import Pi
from arke.model.version_selector import Numbered, Selector

Titled = list[tuple[Pi, Current | None]]
"""None stands for a child that does not exist yet."""


class HomeListing(NamedTuple):
    total: int
    featured: list[Current]
    top: list[Current]
    """The largest collections that are not featured."""
    latest: list[Version]
    restricted: dict[Pi, Restriction]


class VersionInContext(NamedTuple):
    """A version with its parents, and its entity's ARK, organization and access."""

    snapshot: Snapshot
    binding: Binding
    org: Organization
    parents: Titled
    access: AccessState
    moment: Version | None
    """The earlier moment at which its parents and children are shown, if any."""

    @property
    def whole(self) -> Pi | None:
        """The entity that a part's pages lead to. None if this is no part, or has no parent."""
        is_part = self.snapshot.entity.kind == "part"
        return self.parents[0][0] if is_part and self.parents else None


class VersionDifference(NamedTuple):
    added_files: list[str]
    changed_files: list[str]
    removed_files: list[str]
    fields: list[tuple[str, Any, Any]]
    added_children: list[Pi]
    removed_children: list[Pi]
    is_reordered: bool
    are_files_reordered: bool
    pictures: list[str | None]
    """The names of the chosen picture in the older and the newer version, if they differ."""
    changed_children: list[Pi]
    """If an ingest saved a version in between, the children that got versions meanwhile."""


def home_listing(sql: Sql) -> HomeListing:
    newest = {version.pi: version for version in reversed(entities.latest(sql, 60))}
    latest = sorted(newest.values(), key=lambda version: -version.seq)[:8]
    featured = listed_among(sql, site.read(sql).logged.featured or ())
    top = [found for found in entities.top(sql, 8 + len(featured)) if found not in featured][:8]
    restricted = current_access.in_a_list(sql, [found.entity for found in (*featured, *top)])
    return HomeListing(entities.count_listed(sql), featured, top, latest, restricted)


def listed_among(sql: Sql, pis: Sequence[Pi]) -> list[Current]:
    """In the same order, without those that are hidden, absent or withdrawn."""
    withdrawn = entities.withdrawn_among(sql, pis)
    return [found for pi, found in titled(sql, pis) if found and pi not in withdrawn]


def collections(sql: Sql, offset: int, limit: int) -> list[Current]:
    """The entities that have no parent, in the order of the home page."""
    return entities.top(sql, limit, offset)


def collections_of(sql: Sql, org: str, limit: int) -> list[Current]:
    return [found for _, found in titled(sql, entities.top_of(sql, org, 0, limit)) if found]


def listing(sql: Sql, cursor: Pi | None, limit: int) -> tuple[list[Current], int]:
    """Up to `limit` entities in the order of their PIs, and the number of them all."""
    return entities.listed(sql, cursor or "", limit), entities.count_listed(sql)


def titled(sql: Sql, pis: Sequence[Pi], moment: Version | None = None) -> Titled:
    found = entities.each_as_of(sql, pis, moment)
    return [(pi, found.get(pi)) for pi in pis]


def titled_and_counted(sql: Sql, pis: Sequence[Pi], moment: Version | None) -> Titled:
    """Like `titled`, and each has the number of items that it had at the moment."""

    def counted(entity: Entity, version: Version) -> Current:
        count = version.children_count
        if count:
            whole = Snapshot(entity, version, entities.manifest(sql, version.cid), version)
            count = contents.of(sql, whole, moment).children_count
        return Current(entity._replace(item_count=count), version)

    return [(pi, counted(*x) if x and moment else x) for pi, x in titled(sql, pis, moment)]


def children(
    sql: Sql, within: Contents, start: int, end: int, moment: Version | None = None
) -> Titled:
    pis = within.children(sql, start, end)
    withdrawn = entities.withdrawn_among(sql, pis)
    return titled_and_counted(sql, [pi for pi in pis if pi not in withdrawn], moment)


def in_context(sql: Sql, pi: Pi, selector: Selector | None = None) -> VersionInContext:
    snapshot = history.snapshot(sql, pi, selector)
    binding = identifiers.binding(whole(sql), snapshot.entity.ark)
    assert binding is not None
    org = organizations.known(sql, snapshot.entity.org)
    entity, moment = snapshot.entity, paths.moment_of(sql, snapshot, selector)
    if moment is None or entity.kind == "part":
        parents = parts.parents(sql, pi, moves.PARENTS_SHOWN)
    else:
        parents = paths.parents_at(sql, entity, moment)
    access = current_access.of_entity(sql, entity)
    named: Titled = [(parent.entity.pi, parent) for parent in parents]
    return VersionInContext(snapshot, binding, org, named, access, moment)


def readable(sql: Sql, pi: Pi, selector: Selector | None = None) -> VersionInContext:
    """Like `in_context`, but it raises Withdrawn if the entity's primary ARK is withdrawn."""
    found = in_context(sql, pi, selector)
    if (binding := found.binding).status == "withdrawn":
        title, creator, date = found.snapshot.newest.description
        about = {
            "what": binding.what or title,
            "who": binding.who or creator,
            "when": binding.when or date,
        }
        raise Withdrawn(
            f"{binding.ark} was withdrawn.",
            ark=binding.ark,
            reason=binding.reason,
            withdrawn=binding.ts,
            **about,
        )
    return found


def as_of(sql: Sql, children: Sequence[Current], parent: Version) -> list[Current]:
    """The children as they were when the parent's version was made. Later ones are left out."""
    return [x for _, x in titled(sql, [child.entity.pi for child in children], parent) if x]


async def field_names(archive: GatedArchive, org: str) -> list[str]:
    """Some keys that an organization's descriptions have, from those that it saved last."""
    found = set[str]()
    for version in await archive.read(entities.latest_of, org, 12):
        manifest = await archive.read(entities.manifest, version.cid)
        if (
            not (metadata := await archive.previews.metadata(manifest))
            and METADATA in manifest.components
        ):
            break  # the node may be down, and each try would wait for it
        found.update(key for key in islice(metadata, 100) if len(key) <= 255)
    return sorted(found)


async def difference(archive: GatedArchive, pi: Pi, older: int, newer: int) -> VersionDifference:
    old, new = [await archive.read(history.snapshot, pi, Numbered(n)) for n in (older, newer)]
    one, other = [await archive.read(contents.of, side) for side in (old, new)]
    same = {pi for pi, part in one.parts.items() if other.parts.get(pi) == part}
    (before, earlier), (after, later) = [await _opened(archive, s, same) for s in (one, other)]
    was, now = [await archive.previews.metadata(side.manifest) for side in (old, new)]
    had, has = set(earlier), set(later)
    pictures = [next((f.name for f in x.values() if f.is_chosen), None) for x in (before, after)]
    saved = set[Pi]()
    if older < newer and is_ingested_anew(old, new):
        saved = await archive.read(
            entities.saved_between, had & has, old.version.seq, new.version.seq
        )
    return VersionDifference(
        [file.name for label, file in after.items() if label not in before],
        [
            file.name
            for label, file in after.items()
            if label in before and before[label][:3] != file[:3]
        ],
        [file.name for label, file in before.items() if label not in after],
        [(key, was.get(key), now.get(key)) for key in was | now if was.get(key) != now.get(key)],
        [child for child in later if child not in had],
        [child for child in earlier if child not in has],
        [child for child in earlier if child in has] != [child for child in later if child in had],
        [x for x in before if x in after] != [x for x in after if x in before],
        pictures if pictures[0] != pictures[1] else [],
        [child for child in later if child in saved],
    )


def is_ingested_anew(one: Snapshot, other: Snapshot) -> bool:
    """Whether `_folder` differs. It does whenever anything below has changed in the source."""
    return one.manifest.components.get(FOLDER) != other.manifest.components.get(FOLDER)


async def _opened(
    archive: GatedArchive, within: Contents, closed: set[Pi]
) -> tuple[dict[str, EntityFile], list[Pi]]:
    """The files by label, and the children. The parts in `closed` are not looked into."""
    opened = within.apart_from(closed)
    files, _ = await opened.files(archive, 0, sys.maxsize)
    return {file.label: file for file, _ in files}, await archive.read(
        opened.children, 0, sys.maxsize
    )
