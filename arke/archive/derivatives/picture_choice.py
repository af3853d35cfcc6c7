"""Which of an entity's files a viewer is shown as pictures, and which one is its cover."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.derivatives import limits
from arke.archive.entities import contents
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.model.api.access import AccessState
from arke.model.description import FILE_LIST, METADATA
from arke.model.entity import Current, Version
from arke.model.errors import ArkeError
from arke.model.files.media_types import PICTURES, media_type
from arke.model.manifest import Manifest
from arke.model.pi import Pi

_FILES_TRIED, _CHILDREN_TRIED, _LEVELS, _MOST_TRIED = 8, 4, 4, 400
_TIMEOUT_SECONDS = 3


class Cover(NamedTuple):
    file: EntityFile
    is_borrowed: bool
    """True if the picture is a child's, because the entity has none of its own."""


class _CoverSource(NamedTuple):
    """A version that is searched for the cover of `subject`: its own, or a descendant's."""

    subject: Pi
    current: Current
    is_borrowed: bool = False


async def covers(
    archive: GatedArchive, found: Sequence[Current], moment: Version | None = None
) -> dict[Pi, Cover]:
    """Find each entity's cover: its chosen picture, else its first, else that of an early child.

    A list is worth showing without covers, so a failing node only leaves them out.
    """
    chosen: dict[Pi, Cover] = {}
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            await find_covers(archive, found, chosen, moment)
    return chosen


async def find_covers(
    archive: GatedArchive,
    found: Sequence[Current],
    chosen: dict[Pi, Cover],
    moment: Version | None = None,
) -> None:
    """Fill `chosen`.

    Each level of descendants costs a few queries, however many entities there are.
    """
    level = [_CoverSource(current.entity.pi, current) for current in found]
    for _ in range(_LEVELS):
        if not level:
            return
        opened, candidates = await archive.read(_manifests_and_access, level), []
        # Judge all the lists of files in one query, rather than one for each entity.
        await archive.files.refusals({c for m, _ in opened if (c := m.components.get(FILE_LIST))})
        for source, (manifest, state) in zip(level, opened, strict=True):
            files = await archive.previews.named(source.current.version.cid, manifest)
            likely = sorted(_possible_pictures(files, state), key=lambda file: not file.is_chosen)
            candidates += [(source, file) for file in likely[:_FILES_TRIED]]
        refused = await archive.files.refusals({file.cid for _, file in candidates})
        for source, file in candidates:
            is_wanted = source.subject not in chosen and file.cid not in refused
            if is_wanted and await archive.derivatives.is_picture(file):
                chosen[source.subject] = Cover(file, source.is_borrowed)
        without_cover = [
            t for t in level if t.subject not in chosen and t.current.version.children_count
        ]
        level = await archive.read(_first_children, without_cover, moment) if without_cover else []


async def of_version(archive: GatedArchive, snapshot: Snapshot) -> list[EntityFile]:
    """Return all of a version's pictures in order, including those of its parts."""
    within = await archive.read(contents.of, snapshot)
    held, _ = await within.files(archive, 0, limits.PAGES)
    states = await archive.read(current_access.closed_to_viewer, [snapshot.entity.pi])
    files = _possible_pictures([file for file, _ in held], states.get(snapshot.entity.pi))
    refused = await archive.files.refusals({file.cid for file in files})
    return [f for f in files if f.cid not in refused and await archive.derivatives.is_picture(f)]


def _possible_pictures(files: Sequence[EntityFile], state: AccessState | None) -> list[EntityFile]:
    """Keep the files that the entity does not restrict, and whose names fit a picture."""
    is_closed = current_access.closes(state)
    return [
        file
        for file in files
        if file.name != METADATA
        and media_type(file.name) in (None, *PICTURES)
        and not is_closed(file.label)
    ]


def _manifests_and_access(
    sql: Sql, level: list[_CoverSource]
) -> list[tuple[Manifest, AccessState | None]]:
    states = current_access.closed_to_viewer(sql, [source.current.entity.pi for source in level])
    return [
        (entities.manifest(sql, version.cid), states.get(entity.pi))
        for _, (entity, version), _ in level
    ]


def _first_children(
    sql: Sql, level: list[_CoverSource], moment: Version | None
) -> list[_CoverSource]:
    """Return each entity's first children, as they are or as they were at the moment.

    A part's files count as its parent's own.
    """
    count = max(min(_CHILDREN_TRIED, _MOST_TRIED // len(level)), 1)
    early = [entities.manifest(sql, t.current.version.cid).children[:count] for t in level]
    pis = {pi for children in early for pi in children}
    found = entities.each_as_of(sql, pis - entities.withdrawn_among(sql, pis), moment)
    return [
        _CoverSource(
            source.subject, found[pi], source.is_borrowed or found[pi].entity.kind != "part"
        )
        for source, children in zip(level, early, strict=True)
        for pi in children
        if pi in found
    ]
