"""A write transaction, shared by the writes that arrived together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from arke.catalog.access.exposure import Exposure
from arke.catalog.engine.database import Sql, marks
from arke.catalog.engine.write_buffer import WriteBuffer
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.log.state import ArchiveState

_FIELDS = ", ".join(field.name for field in fields(ArchiveState))


def read_state(sql: Sql) -> ArchiveState:
    return ArchiveState(*sql.run(f"SELECT {_FIELDS} FROM state")[0])


@dataclass
class Tx:
    """Writes change `state` in place. It is saved when the transaction commits."""

    sql: WriteBuffer
    state: ArchiveState
    exposure: Exposure | None = None
    """It follows the present write for the guard of openings. A replay of the log has none."""
    actor: str | None = None
    """Who makes the present write. Each of its changes is stamped with this."""


Write = Callable[[Tx], Any]


def transact(sql: Sql, writes: Sequence[Write]) -> list[Any]:
    """Give each write's result, or the ArkeError that it raised.

    A refused write changes nothing.
    """
    sql.begin()
    before = read_state(sql)
    tx = Tx(WriteBuffer(sql), replace(before))
    outcomes = [attempt(tx, write) for write in writes]
    if tx.state != before:
        if tx.state.published != before.published or not before.backlog:
            tx.state.waiting_since = clock.now() if tx.state.backlog else None
        values = list(vars(tx.state).values())
        sql.run(f"UPDATE state SET ({_FIELDS}) = ({marks(values)})", *values)
    tx.sql.commit()
    return outcomes


def attempt(tx: Tx, write: Write) -> Any:
    """Run a write. If it is refused, undo it and return the refusal. Attempts may nest."""
    saved = ArchiveState(**vars(tx.state))
    tx.sql.begin_attempt()
    try:
        outcome = write(tx)
    except ArkeError as refusal:
        tx.sql.end_attempt(undo=True)
        tx.state = saved
        return refusal
    tx.sql.end_attempt(undo=False)
    return outcome
