"""The names of all the files that an entity has had, in any version and in any of its parts."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import reading
from arke.catalog import entities, parts
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.model.access import DESCRIPTION
from arke.model.entity import Version
from arke.model.pi import Pi


class NamedFile(NamedTuple):
    """A label stands for its file in every version. It is destroyed if all of those are."""

    label: str
    name: str
    is_current: bool
    is_destroyed: bool


class _Source(NamedTuple):
    """A version, and the labels that take their names from it."""

    version: Version
    labels: set[str]
    is_current: bool


async def of(
    archive: GatedArchive, pi: Pi, labels: Collection[str] | None = None
) -> list[NamedFile]:
    """The present files in their order, then the earlier ones. `labels` asks for only some."""
    sources, kept = await archive.read(_sources, pi, labels)
    found = dict[str, NamedFile]()
    for version, wanted, is_current in sources:
        manifest = await archive.read(entities.manifest, version.cid)
        public = await archive.previews.named(version.cid, manifest)
        staff = (await reading.view(archive, manifest)).files
        for name, label, *_ in (
            *public,
            *(x._replace(name=f"{x.name} (staff only)") for x in staff),
        ):
            if label in wanted and label not in found:
                found[label] = NamedFile(label, name, is_current, label not in kept)
    return list(found.values())


def _sources(sql: Sql, pi: Pi, labels: Collection[str] | None) -> tuple[list[_Source], set[str]]:
    """The versions to take names from, and the labels that have a file which is not destroyed."""
    entity, version = history.current(sql, pi)
    their_parts = parts.of_each(sql, entity.org, [pi])[pi]
    children = entities.manifest(sql, version.cid).children if their_parts else []
    present = [pi, *(child for child in children if child in their_parts)]
    wanted = None if labels is None else set(labels)
    first_had, kept = defaultdict[Pi, dict[str, int]](dict), set[str]()
    for use in sorted(uses.of_entities(sql, [pi, *their_parts]), key=lambda use: use.seq):
        if use.label not in DESCRIPTION and (wanted is None or use.label in wanted):
            first_had[use.pi][use.label] = use.seq
            if use.closed_until < uses.DESTROYED:
                kept.add(use.label)

    sources, newest = list[_Source](), entities.current_of_each(sql, first_had)
    for holder in filter(newest.__contains__, present):
        components = entities.manifest(sql, newest[holder].version.cid).components
        if now := first_had[holder].keys() & components:
            sources.append(_Source(newest[holder].version, now, True))
    named = {label for source in sources for label in source.labels}
    earlier = defaultdict[tuple[int, Pi], set[str]](set)
    for holder, had in first_had.items():
        for label in had.keys() - named:
            earlier[had[label], holder].add(label)
    for (seq, holder), gone in sorted(earlier.items(), reverse=True):
        if then := entities.version_by_change(sql, holder, seq):
            sources.append(_Source(then, gone, False))
    return sources, kept
