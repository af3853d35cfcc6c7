"""The record of who did what. It holds ids, and whoever shows it looks up their names.

An event of the log is made whenever its change is applied. A rebuild carries over the others.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from arke.catalog.access import actors
from arke.catalog.engine.database import Sql, among, run_rows
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import Restriction, in_force
from arke.model.api.activity import Action, GrantChange
from arke.model.log.changes import Access, Binding, Destruction
from arke.model.pi import Pi
from arke.model.roles import FULL_GRANT

ADD = "INSERT INTO activity VALUES {}"
FIRST_UNLOGGED = 1 << 60
UNRECORDED = ""
"""The actor of a change that took a key, and does not say which."""

Place = tuple[int, int]
"""An event's time and id, by which events are ordered."""


class Event(NamedTuple):
    id: int
    """Its change's number in the log, or from FIRST_UNLOGGED up if the log does not hold it."""
    millis: int
    action: Action
    actor: str | None
    """None for a command on the store, or the local user."""
    org: str | None
    pi: Pi | None
    is_minor: int = 0
    """1 if it only follows from another event. It is then listed only under its own entity."""
    file: Cid | None = None
    """The file that was read."""
    details: str | None = None
    """For a grant, its terms as a JSON object."""

    @property
    def place(self) -> Place:
        return self.millis, self.id

    @property
    def is_logged(self) -> bool:
        return self.id < FIRST_UNLOGGED


def actor_of(key: object, is_expected: int) -> str | None:
    """An event's actor, from its change's `key`. `is_expected` if it was no local user's."""
    return key if isinstance(key, str) else UNRECORDED if is_expected else None


def of_change(seq: int, change: Binding | Destruction, actor: str | None, org: str | None) -> Event:
    return Event(seq, clock.from_text(change.ts), change.type, actor, org, change.pi)


def of_access(
    seq: int, change: Access, actor: str | None, before: Sequence[Restriction] | None
) -> Event:
    """`before` is None for an entity that is being created.

    The event is minor then, and if only what the entity inherits has changed.
    """
    millis = clock.from_text(change.ts)

    def own(every: Iterable[Restriction]) -> list[Restriction]:
        return [r for r in in_force(every, millis) if not r.inherited_from]

    is_minor = before is None or own(before) == own(change.restrictions)
    return Event(seq, millis, "access", actor, change.org, change.pi, int(is_minor))


def record(sql: Sql, what: GrantChange | Literal["sign-in"], whom: str, by: str | None) -> None:
    """Record what happened to the actor `whom`, with the grant that `actors` has for it now."""
    found = actors.by_id(sql, [whom]).get(whom)
    grant = found.grant if found else FULL_GRANT  # ARKE_ADMIN_KEY has no row
    if what == "sign-in":
        event = Event(0, clock.now(), "sign-in", whom, grant.org, None)
    else:
        expires = grant.expires and clock.to_text(grant.expires)
        terms = {"role": grant.role, "within": grant.within, "expires": expires}
        details = json.dumps({"change": what, "to": whom} | terms)
        pi = grant.within[0] if len(grant.within) == 1 else None
        event = Event(0, clock.now(), "grant", by, grant.org, pi, details=details)
    add_unlogged(sql, [event])


def given_by(sql: Sql, actor: str) -> set[str]:
    """The ids of the people, keys and links to which this actor has given a role."""
    query = "SELECT details FROM activity WHERE actor = ? AND action = 'grant' AND is_minor = 0"
    every = (json.loads(details) for (details,) in sql.run(query, actor))
    return {grant["to"] for grant in every if grant["change"] == "given"}


def add_unlogged(sql: Sql, events: Iterable[Event]) -> int:
    """Give the events the next ids, and return the first."""
    [(last,)] = sql.run("SELECT max(id) FROM activity")
    first = max(int(last or 0) + 1, FIRST_UNLOGGED)
    run_rows(sql, ADD, [event._replace(id=n) for n, event in enumerate(events, first)])
    return first


def of_changes(sql: Sql, after: int, last: int) -> list[Event]:
    rows = sql.run("SELECT * FROM activity WHERE id > ? AND id <= ? ORDER BY id", after, last)
    return list(map(Event._make, rows))


def by_id(sql: Sql, ids: Collection[int]) -> list[Event]:
    return list(map(Event._make, among(sql, "SELECT * FROM activity WHERE id IN", ids)))


def newest(
    sql: Sql,
    having: tuple[Literal["pi", "actor", "org"], str] | None,
    actions: Iterable[Action],
    since: int,
    before: Place,
    limit: int,
) -> list[Event]:
    """Each action is one range of an index, so no row is read in vain."""
    tests = [f"{having[0]} = ?"] if having else []
    if not having or having[0] != "pi":
        tests.append("is_minor = 0")
    query = f"""
        SELECT * FROM activity WHERE {" AND ".join(tests)} AND action = ? AND millis >= ?
        AND (millis, id) < (?, ?) ORDER BY millis DESC, id DESC LIMIT ?"""
    value = having[1:] if having else ()
    rows = (row for x in actions for row in sql.run(query, *value, x, since, *before, limit))
    return sorted(map(Event._make, rows), key=lambda event: event.place, reverse=True)[:limit]
