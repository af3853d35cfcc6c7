"""The replies that are kept, for a day, in case their requests come again."""

from collections.abc import Iterable
from typing import NamedTuple

from arke.catalog.engine.database import Sql, marks
from arke.model import clock, limits

_PRUNED_AT_ONCE = 8


class KeptReply(NamedTuple):
    id: bytes
    request: bytes
    millis: int
    last_change: int
    has_text: int
    status: int
    headers: str
    body: bytes


_ADD = (
    f"INSERT INTO replies VALUES ({marks(KeptReply._fields)}) ON CONFLICT (id) DO UPDATE SET "
    + ", ".join(f"{name} = excluded.{name}" for name in KeptReply._fields[1:])
    + " WHERE replies.millis < ? RETURNING 1"
)


def _oldest() -> int:
    return clock.now() - limits.REPLY_KEPT_SECONDS * 1000


def add_if_new(sql: Sql, reply: KeptReply) -> bool:
    """Each takes away a few that have expired, so the table needs no sweep."""
    sql.run(
        "DELETE FROM replies WHERE id IN"
        f" (SELECT id FROM replies WHERE millis < ? ORDER BY millis LIMIT {_PRUNED_AT_ONCE})",
        oldest := _oldest(),
    )
    return bool(sql.run(_ADD, *reply, oldest))


def find(sql: Sql, reply_id: bytes) -> KeptReply | None:
    rows = sql.run("SELECT * FROM replies WHERE id = ? AND millis >= ?", reply_id, _oldest())
    return KeptReply(*rows[0]) if rows else None


def forget_texts(sql: Sql) -> None:
    sql.run("DELETE FROM replies WHERE has_text = 1")


def lasting(sql: Sql) -> list[tuple[KeptReply, bytes]]:
    """Those that a rebuild keeps, each with its last change. Text may be due for erasure."""
    rows = sql.run(
        "SELECT r.*, c.data FROM replies r JOIN changes c ON c.seq = r.last_change"
        " WHERE r.millis >= ? AND r.has_text = 0",
        _oldest(),
    )
    return [(KeptReply(*row[:-1]), row[-1]) for row in rows]


def restore(sql: Sql, kept: Iterable[tuple[KeptReply, bytes]]) -> None:
    """A write that the log has lost must not be answered for."""
    for reply, change in kept:
        if sql.run("SELECT 1 FROM changes WHERE seq = ? AND data = ?", reply.last_change, change):
            sql.run(_ADD, *reply, 0)
