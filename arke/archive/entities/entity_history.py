"""A page of an entity's history: its versions, and among them all else that happened to it."""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

from arke.archive.access import past_access
from arke.archive.access.past_access import AccessTransition
from arke.archive.entities import browsing, contents, history, moves
from arke.archive.entities.moves import LoggedMove, ParentChange
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, log, parts, timeline
from arke.catalog.engine.database import Sql
from arke.catalog.timeline import FilesDestroyed, HeldFile
from arke.model import clock
from arke.model.access import FOREVER
from arke.model.entity import Current, Version
from arke.model.pi import Pi
from arke.model.version_selector import Numbered

FILES_NAMED = 5
"""How many files are named for one closure or destruction."""
_FILE_LISTS_READ = 20

HistoryEntry = Version | LoggedMove | AccessTransition | FilesDestroyed


class HistoryPage(NamedTuple):
    entries: list[HistoryEntry]
    """The newest first."""
    moves_by_version: dict[int, list[ParentChange]]
    closed_files: dict[str, HeldFile]
    """The labels that the closures name, as far as the entity has had them."""
    origins: dict[Pi, Current | None]
    """The entities that its restrictions came down from."""
    continues_at: int | None
    """If too much happened among these versions for one page, the newest change that is left."""

    @property
    def versions(self) -> list[Version]:
        return [entry for entry in self.entries if isinstance(entry, Version)]

    def files_closed_by(self, only: list[str]) -> list[HeldFile]:
        return [self.closed_files[label] for label in only if label in self.closed_files]


def read(sql: Sql, pi: Pi, number: int, size: int, up_to: int | None) -> HistoryPage:
    """The page with that number. It has `size` versions, and all that came before each.

    The first page also has what came after the newest version. Changes after `up_to` are left out.
    """
    entity, newest = history.current(sql, pi)
    top = newest.ver - (number - 1) * size
    if not (versions := history.back_from(sql, pi, top, size)):
        return HistoryPage([], {}, {}, {}, None)
    below = entities.select(sql, pi, Numbered(top - size)) if top > size else None
    last = min(FOREVER if number == 1 else versions[0].seq, up_to or FOREVER)
    start = below.seq if below else 0
    holders = [pi, *parts.of_each(sql, entity.org, [pi]).get(pi, ())]
    moved, after = moves.between(sql, entity, start, last, 2 * size)  # a move has two steps
    destroyed = timeline.destructions(sql, holders, after, last, size + 1, FILES_NAMED)
    after = destroyed[size].seq if len(destroyed) > size else after
    transitions, after = past_access.between(sql, entity, holders, after, last, size)
    found: list[HistoryEntry] = [*versions, *moved, *transitions, *destroyed]
    found = [entry for entry in found if after < entry.seq <= last]
    if after > start:  # end with a whole commit if possible, so that a version keeps its move
        _, end = log.commit_range(sql, after)
        if whole_commits := [entry for entry in found if entry.seq > end]:
            found, after = whole_commits, end
    by_version = {entry.ver: list[ParentChange]() for entry in found if isinstance(entry, Version)}
    entries = list[HistoryEntry]()
    for entry in found:
        if isinstance(entry, LoggedMove) and entry.ver in by_version:
            by_version[entry.ver].append(entry.change)
        else:
            entries.append(entry)
    named = [r for transition in transitions for r in (*transition.before, *transition.after)]
    return HistoryPage(
        _newest_first(entries),
        by_version,
        timeline.held_among(sql, holders, {label for r in named for label in r.only or ()}),
        dict(browsing.titled(sql, list({r.inherited_from for r in named if r.inherited_from}))),
        after if after > start else None,
    )


def _newest_first(entries: list[HistoryEntry]) -> list[HistoryEntry]:
    """Order the entries as the log does, even where the clock stepped back.

    Adopted history and the end of an embargo have no true place in the log, and go by their time.
    """
    latest, keyed = 0, []
    for place, entry in enumerate(sorted(entries, key=lambda entry: entry.seq)):
        millis = clock.from_text(entry.ts)
        is_adopted = isinstance(entry, Version | LoggedMove) and entry.adopted
        if not (is_adopted or (isinstance(entry, AccessTransition) and entry.effect == "expired")):
            millis = latest = max(latest, millis)
        keyed.append((millis, place, entry))
    return [entry for _, _, entry in sorted(keyed, reverse=True)]


async def file_names(archive: GatedArchive, page: HistoryPage) -> dict[HeldFile, str]:
    """The names of the files that the page mentions, as far as they can be read."""
    files = list[HeldFile]()
    for entry in page.entries:
        if isinstance(entry, FilesDestroyed):
            files += entry.files
        elif isinstance(entry, AccessTransition):
            for restriction in (*entry.before, *entry.after):
                files += page.files_closed_by(restriction.only or [])[:FILES_NAMED]
    places = list(dict.fromkeys((file.holder, file.seq) for file in files))[:_FILE_LISTS_READ]
    versions = await archive.read(_versions_by_change, places) if places else {}
    lists = await asyncio.gather(*(contents.files_of(archive, x) for x in versions.values()))
    wanted = set(files)
    return {
        held: file.name
        for (holder, seq), named in zip(versions, lists, strict=True)
        for file in named
        if (held := HeldFile(holder, file.label, seq)) in wanted
    }


def _versions_by_change(
    sql: Sql, places: Iterable[tuple[Pi, int]]
) -> dict[tuple[Pi, int], Current]:
    return {
        (pi, seq): Current(history.current(sql, pi).entity, version)
        for pi, seq in places
        if (version := entities.version_by_change(sql, pi, seq))
    }
