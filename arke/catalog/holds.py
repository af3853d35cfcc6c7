"""The store's holds, in the catalog. `archive/log/holds.py` also keeps them on the node."""

from collections.abc import Iterable

from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.model import clock, holds
from arke.model.holds import Act, Hold, Reason


def every(sql: Sql) -> tuple[Hold, ...]:
    """All that waits for an administrator, the most pressing first."""
    return holds.decode(read_state(sql).holds)


def stopping(sql: Sql, act: Act) -> Hold | None:
    return holds.stopping(read_state(sql), act)


def require(sql: Sql, act: Act) -> None:
    holds.require(read_state(sql), act)


def add(tx: Tx, *reasons: Reason, subject: str = "") -> None:
    new = (Hold(reason, clock.now(), subject) for reason in reasons)
    tx.state.holds = holds.encode([*holds.decode(tx.state.holds), *new])


def remove(tx: Tx, *reasons: Reason, subject: str | None = None) -> list[Hold]:
    """Return those that ended. With no subject, those of every subject do."""
    present = holds.decode(tx.state.holds)
    ended = [x for x in present if x.reason in reasons and subject in (None, x.subject)]
    tx.state.holds = holds.encode(x for x in present if x not in ended)
    return ended


def former_ids(sql: Sql) -> set[str]:
    """The stores that this one took over from. A copy with such a mark is ours to mark anew."""
    return {store for (store,) in sql.run("SELECT id FROM former_store_ids")}


def add_former_ids(sql: Sql, stores: Iterable[str]) -> None:
    sql.run_many("INSERT INTO former_store_ids VALUES (?) ON CONFLICT DO NOTHING", zip(stores))


def known_private_state(sql: Sql, copy: str) -> int | None:
    """A private state with a higher number is none of this store's. None if it cannot tell."""
    rows = sql.run("SELECT number FROM known_private_states WHERE copy = ?", copy)
    return rows[0][0] if rows else None


def know_private_state(sql: Sql, copy: str, number: int) -> None:
    again = "ON CONFLICT (copy) DO UPDATE SET number = excluded.number"
    sql.run(f"INSERT INTO known_private_states VALUES (?, ?) {again}", copy, number)
