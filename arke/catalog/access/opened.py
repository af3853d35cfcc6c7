"""What each opening opened, as the guard found it. The log does not hold that."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from arke.catalog import activity, parts
from arke.catalog.access.exposure import Exposure, Shift, TreeEvent
from arke.catalog.activity import Event
from arke.catalog.engine.database import Row, Sql, among, run_rows
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.pi import Pi

_ADD = "INSERT INTO opened VALUES {} ON CONFLICT DO NOTHING"


class Opened(NamedTuple):
    event: int
    pi: Pi
    file: str
    """Empty for the entity itself."""
    opens: int
    """When it becomes public, or 0 for at once."""


def record_opened(tx: Tx, exposure: Exposure, shifts: Sequence[Shift]) -> None:
    """List what the write opened under its events, none of which is minor from then on.

    An item goes under its own entity's event. If that is minor, it goes under the write's first.
    """
    if not (shifts or exposure.tree):
        return
    events = activity.of_changes(tx.sql, exposure.last_change, tx.state.last_change)
    if not events:
        return
    if exposure.tree:
        own, first = {}, _event_of_tree(tx, exposure.tree, events, bool(shifts))
    else:
        ranked = sorted(events, key=lambda event: (event.is_minor, event.action != "access"))
        own, first = {e.pi: e.id for e in reversed(ranked) if not e.is_minor}, ranked[0].id
    if first and shifts:
        wholes = parts.whole_of_each(tx.sql, {shift.pi for shift in shifts})
        rows = [
            Opened(own.get(pi, first), wholes.get(pi, pi), file or "", after)
            for pi, _, file, _, after, _ in shifts
            if file or pi not in wholes
        ]
        _add(tx.sql, rows)


def _event_of_tree(tx: Tx, tree: TreeEvent, events: list[Event], opens: bool) -> int | None:
    """The top's own change. That may come last or never, and until then an event stands in."""
    if top := next((event.id for event in events if event.pi == tree.top), None):
        if tree.id and tree.id >= activity.FIRST_UNLOGGED:
            tx.sql.run("UPDATE opened SET event = ? WHERE event = ?", top, tree.id)
            tx.sql.run("DELETE FROM activity WHERE id = ?", tree.id)
            _promote(tx.sql, [top])
        tree.id = top
    elif opens and not tree.id:
        event = Event(0, clock.now(), "access", tx.actor, events[0].org, tree.top)
        tree.id = activity.add_unlogged(tx.sql, [event])
    return tree.id


def _add(sql: Sql, rows: Sequence[Opened]) -> None:
    run_rows(sql, _ADD, rows)
    _promote(sql, {row.event for row in rows})


def _promote(sql: Sql, events: Collection[int]) -> None:
    sql.run_many("UPDATE activity SET is_minor = 0 WHERE id = ? AND is_minor = 1", zip(events))


def counts(sql: Sql, events: Collection[int]) -> dict[int, int]:
    count = "SELECT count(*) FROM opened WHERE event = activity.id"
    return dict(among(sql, f"SELECT id, ({count}) FROM activity WHERE id IN", events))


def page(sql: Sql, event: int, after: tuple[str, str], limit: int) -> list[Opened]:
    query = "SELECT * FROM opened WHERE event = ? AND (pi, file) > (?, ?) ORDER BY pi, file LIMIT ?"
    return list(map(Opened._make, sql.run(query, event, *after, limit)))


def restore(sql: Sql, saved: Sequence[Row]) -> None:
    """Each row comes after the time of its event.

    A change that was discarded takes its rows along, though another may have its number.
    """
    places = {event.place for event in activity.by_id(sql, {row[1] for row in saved})}
    _add(sql, [Opened._make(row[1:]) for row in saved if row[:2] in places])
