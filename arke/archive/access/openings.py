"""Only an opening opens: the guard of every write, and how its findings are told.

An opening is any change by which something restricted would be public sooner.
"""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from arke.archive.access.author import Author
from arke.catalog import entities, parts
from arke.catalog.access.exposure import Exposure, Shift
from arke.catalog.engine.database import Read, Sql
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.access import FOREVER
from arke.model.api.access import Affected, AffectedList
from arke.model.api.restrictions import affected_in_words
from arke.model.description import FileEntry
from arke.model.entity import Current
from arke.model.errors import ArkeError, WouldOpen
from arke.model.pi import Pi
from arke.model.roles import Permission

ListFiles = Callable[[Mapping[str, Cid]], Awaitable[dict[str, FileEntry]]]
_NAMED_IN_A_MESSAGE = 3


class UnaskedOpening(ArkeError):
    """The guard's refusal. `explained` makes the error for the caller, outside the transaction."""

    def __init__(self, openings: Sequence[Shift]) -> None:
        super().__init__("This would make restricted material public.")
        self.openings = openings


def guard(sql: Sql, exposure: Exposure, author: Author) -> list[Shift]:
    """Return what a write opens, or refuse the write if it opens anything unasked.

    Only a curator can ask. Nobody else may even loosen a restriction that another one covers.
    """
    openings = exposure.openings(sql)
    if not author.grant.allows(Permission.CURATE) and (openings or exposure.loosens):
        author.must(Permission.CURATE, "open anything, or lift or shorten a restriction")
    if openings and (unasked := exposure.unasked(openings)):
        raise UnaskedOpening(unasked)
    return openings


async def explained(read: Read, list_files: ListFiles, refusal: UnaskedOpening) -> WouldOpen:
    opens = await describe(read, list_files, refusal.openings)
    named = list(map(affected_in_words, opens["items"][:_NAMED_IN_A_MESSAGE]))
    more = f" and {rest:,} more" if (rest := opens["count"] - len(named)) > 0 else ""
    return WouldOpen(
        f"This would open {', '.join(named) or 'restricted material'}{more} to the public, so "
        "nothing was changed. To go ahead, give allow_opening: true (--allow-opening).",
        opens=opens,
    )


async def describe(read: Read, list_files: ListFiles, shifts: Sequence[Shift]) -> AffectedList:
    """The first of them by title and file name, and how many there are.

    `read` decides what the caller may see, and anything else is counted but not named.
    """
    if not shifts:
        return {"items": [], "count": 0, "entity_count": 0, "file_count": 0}
    found, entity_count, file_count = await read(_located, shifts)
    items = list[Affected]()
    for shift, (entity, version), components, other in found:
        name = shift.label
        with suppress(ArkeError):  # the label will do, if the node is away
            if shift.label and (entry := (await list_files(components)).get(shift.label)):
                name = entry.name
        items.append(
            {
                "pi": entity.pi,
                "ark": entity.ark,
                "title": version.description.title,
                "label": shift.label,
                "name": name,
                "cid": shift.file,
                "was": _when(shift.before),
                "becomes": _when(shift.after),
                "also_restricted_in": other
                and (other.version.description.title or other.entity.ark),
            }
        )
    count = entity_count + file_count
    return {"items": items, "count": count, "entity_count": entity_count, "file_count": file_count}


def _when(millis: int) -> str:
    if not 0 < millis < FOREVER:
        return "never" if millis else "now"
    return clock.to_text(millis).removesuffix("T00:00:00.000Z")


class _Located(NamedTuple):
    """A shift, the entity that people know it by, and the components among which it stands."""

    shift: Shift
    entity: Current
    components: Mapping[str, Cid]
    other: Current | None
    """Another entity that goes on restricting the file, in vain."""


def _located(sql: Sql, shifts: Sequence[Shift]) -> tuple[list[_Located], int, int]:
    """The first shifts with their entities, and the numbers of all entities and of all files.

    A part is no entity to a reader, and a file counts once however many entities have it.
    """
    their_parts = parts.only_parts(sql, {shift.pi for shift in shifts})
    distinct, places = dict[str, Shift](), {(shift.pi, shift.file) for shift in shifts}
    for shift in shifts:
        subject = shift.file or shift.pi
        is_wanted = shift.file or shift.pi not in their_parts
        # Of one entity's labels for a file, the last is its newest name.
        if is_wanted and distinct.get(subject, shift).pi == shift.pi:
            distinct[subject] = shift
    first = list(distinct.values())[: limits.AFFECTED_ITEMS]
    file_count = sum(shift.file is not None for shift in distinct.values())
    found = [one for shift in first if (one := _locate(sql, shift, places))]
    return found, len(distinct) - file_count, file_count


def _locate(sql: Sql, shift: Shift, places: set[tuple[Pi, Cid | None]]) -> _Located | None:
    components: Mapping[str, Cid] = {}
    if shift.file:
        # A file that is newly named is told by the entity that had restricted it.
        where = None if shift.is_newly_named else (shift.pi, shift.label or "")
        if (use := uses.first_named(sql, shift.file, where)) is None:
            return None
        shift = shift._replace(pi=use.pi, label=use.label)
        if version := entities.version_by_change(sql, use.pi, use.seq):
            components = entities.manifest(sql, version.cid).components
    other = None
    if shift.file and shift.after < shift.before and not shift.is_newly_named:
        holders = uses.restricting(sql, shift.file, max(shift.after, clock.now()))
        other = next((_whole(sql, pi) for pi in holders if (pi, shift.file) not in places), None)
    current = _whole(sql, shift.pi)
    return current and _Located(shift, current, components, other)


def _whole(sql: Sql, pi: Pi) -> Current | None:
    return entities.current(sql, next(iter(parts.wholes(sql, pi)), pi))
