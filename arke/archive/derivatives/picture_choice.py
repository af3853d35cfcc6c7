"""Which of an entity's files a viewer is shown as pictures, and which one stands for it."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.derivatives import limits
from arke.archive.entities import contents
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import Named
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.catalog.database import Sql
from arke.model.api.access import AccessState
from arke.model.description import FILE_LIST, METADATA
from arke.model.entity import Current
from arke.model.errors import ArkeError
from arke.model.manifest import Manifest
from arke.model.media import PICTURES, media_type
from arke.model.pi import Pi

_FILES_TRIED, _CHILDREN_TRIED, _LEVELS, _MOST_TRIED = 8, 4, 4, 400
_PATIENCE = 3


class Cover(NamedTuple):
    file: Named
    is_borrowed: bool
    """It is a child's, and the entity has no picture of its own."""


class _Tried(NamedTuple):
    """A version in which the cover of `subject` is looked for: its own, or one below."""

    subject: Pi
    current: Current
    is_borrowed: bool = False


async def covers(archive: GatedArchive, found: Sequence[Current]) -> dict[Pi, Cover]:
    """The picture of each: the chosen one, else the first, else an early child's.

    A list is worth showing without them, so a node that fails only leaves them out.
    """
    chosen: dict[Pi, Cover] = {}
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(_PATIENCE):
            await find_covers(archive, found, chosen)
    return chosen


async def find_covers(
    archive: GatedArchive, found: Sequence[Current], chosen: dict[Pi, Cover]
) -> None:
    """Fill `chosen`. Each level below costs a few queries, however many entities there are."""
    level = [_Tried(current.entity.pi, current) for current in found]
    for _ in range(_LEVELS):
        if not level:
            return
        opened, candidates = await archive.read(_opened, level), []
        # Judge all the lists of files in one query, rather than one for each entity.
        await archive.files.refusals({c for m, _ in opened if (c := m.components.get(FILE_LIST))})
        for tried, (manifest, state) in zip(level, opened, strict=True):
            files = await archive.previews.named(tried.current.version.cid, manifest)
            likely = sorted(_likely(files, state), key=lambda file: not file.is_chosen)
            candidates += [(tried, file) for file in likely[:_FILES_TRIED]]
        refused = await archive.files.refusals({file.cid for _, file in candidates})
        for tried, file in candidates:
            is_wanted = tried.subject not in chosen and file.cid not in refused
            if is_wanted and await archive.derivatives.is_picture(file):
                chosen[tried.subject] = Cover(file, tried.is_borrowed)
        bare = [t for t in level if t.subject not in chosen and t.current.version.children_count]
        level = await archive.read(_below, bare) if bare else []


async def of_version(archive: GatedArchive, snapshot: Snapshot) -> list[Named]:
    """All its pictures in their order, with those of its parts."""
    within = await archive.read(contents.of, snapshot)
    held, _ = await within.files(archive, 0, limits.PAGES)
    states = await archive.read(current_access.of_restricted, [snapshot.entity])
    files = _likely([file for file, _ in held], states.get(snapshot.entity.pi))
    refused = await archive.files.refusals({file.cid for file in files})
    return [f for f in files if f.cid not in refused and await archive.derivatives.is_picture(f)]


def _likely(files: Sequence[Named], state: AccessState | None) -> list[Named]:
    """Those that the entity does not close, and whose names do not rule them out."""
    is_closed = current_access.closes(state)
    return [
        file
        for file in files
        if file.name != METADATA
        and media_type(file.name) in (None, *PICTURES)
        and not is_closed(file.label)
    ]


def _opened(sql: Sql, level: list[_Tried]) -> list[tuple[Manifest, AccessState | None]]:
    states = current_access.of_restricted(sql, [tried.current.entity for tried in level])
    return [
        (entities.manifest(sql, version.cid), states.get(entity.pi))
        for _, (entity, version), _ in level
    ]


def _below(sql: Sql, level: list[_Tried]) -> list[_Tried]:
    """The first children of each, as they are now. A part's files are its whole's own."""
    count = max(min(_CHILDREN_TRIED, _MOST_TRIED // len(level)), 1)
    early = [entities.manifest(sql, t.current.version.cid).children[:count] for t in level]
    pis = {pi for children in early for pi in children}
    found = entities.current_of_each(sql, pis - entities.withdrawn_among(sql, pis))
    return [
        _Tried(tried.subject, found[pi], tried.is_borrowed or found[pi].entity.kind != "part")
        for tried, children in zip(level, early, strict=True)
        for pi in children
        if pi in found
    ]
