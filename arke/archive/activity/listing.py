"""The events that a viewer may see, a page at a time. These are catalog queries."""

from typing import Literal, NamedTuple

from arke.catalog import activity
from arke.catalog.access import opened, rights, scope
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.activity import Event, Place
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.access import FOREVER
from arke.model.api.activity import ACTIONS, ActivityFilter
from arke.model.errors import Forbidden
from arke.model.roles import Permission

OPENED_LISTED = 100
"""How many of the things that an event opened it names."""
_OPENED_PER_PAGE = 1000
_AT_ONCE, _ROUNDS = 1000, 5
_DAY = 86_400_000


class EventList(NamedTuple):
    events: list[Event]
    opened_counts: dict[int, int]
    next_cursor: str | None


def page(sql: Sql, wanted: ActivityFilter, cursor: str | None, limit: int) -> EventList:
    """The newest first. A page ends early if its openings are long, or few events match."""
    events, last = _matching(sql, wanted, _start(wanted, cursor), limit)
    counts, listed = opened.counts(sql, [event.id for event in events]), 0
    for at, event in enumerate(events):
        if listed >= _OPENED_PER_PAGE:
            events, last = events[:at], events[at - 1].place
            break
        listed += min(counts.get(event.id, 0), OPENED_LISTED)
    return EventList(events, counts, last and f"{last[0]}_{last[1]:x}")


def _start(wanted: ActivityFilter, cursor: str | None) -> Place:
    end = FOREVER
    if wanted.until:
        end = clock.from_text(wanted.until) + (1 if "T" in wanted.until else _DAY)
    if not cursor:
        return end, 0
    millis, _, number = cursor.partition("_")
    return min((end, 0), (int(millis), min(int(number, 16), FOREVER)))


def _matching(
    sql: Sql, wanted: ActivityFilter, before: Place, limit: int
) -> tuple[list[Event], Place | None]:
    """The events, and where to go on from if there may be more.

    The narrowest filter is a range of an index. The others sift a bounded part of that range.
    """
    where = scope.of(viewer_of(sql), Permission.READ_ACTIVITY)
    if where == scope.NOWHERE:
        raise Forbidden(f"You may not {Permission.READ_ACTIVITY}.")
    given: dict[Literal["pi", "actor", "org"], str | None]
    given = {"pi": wanted.pi, "actor": wanted.actor, "org": where.org}
    tests = [(column, value) for column, value in given.items() if value]
    actions = [wanted.action] if wanted.action else ACTIONS
    since = clock.from_text(wanted.since) if wanted.since else -FOREVER
    found, count = list[Event](), limit + 1
    for _ in range(_ROUNDS):
        some = activity.newest(sql, next(iter(tests), None), actions, since, before, count)
        kept = [e for e in some if all(getattr(e, column) == value for column, value in tests)]
        if not where.is_whole_org:
            inside = rights.inside(sql, where, {event.pi for event in kept if event.pi})
            kept = [event for event in kept if event.pi in inside]
        found += kept
        if len(found) > limit:
            return found[:limit], found[limit - 1].place
        if len(some) < count:
            return found, None
        before, count = some[-1].place, _AT_ONCE
    return found, before
