"""A connection within a transaction, which gathers the rows of many writes into a few statements.

A statement costs far more than a row: a round trip, or a turn at the interpreter's lock. Deferred
rows are stored before any statement runs, so only `recall` can tell that they wait.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NoReturn, TypeVar, TypeVarTuple

from arke.catalog.database import Row, Sql, run_rows

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

_MOST_WAITING = 10_000


_Rows = tuple[str, Row, list[Row]]
"""A statement, its other values, and its rows."""


class WriteBuffer:
    def __init__(self, sql: Sql) -> None:
        self._sql, self.dialect = sql, sql.dialect
        self._waiting: list[_Rows] = []
        self._subjects = set[Hashable]()
        self._recalled: dict[Hashable, Any] = {}
        self._unsaved: list[int] = []
        """The innermost attempts, which have no savepoint yet: where the rows of each begin."""

    def run(self, statement: str, *values: object) -> list[Row]:
        self._store()
        return self._sql.run(statement, *values)

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self._store()
        self._sql.run_many(statement, rows)

    def commit(self) -> None:
        self._store()
        self._sql.commit()

    def define(self, script: str) -> None:
        self.begin()

    def begin(self) -> NoReturn:
        raise TypeError("a transaction is open")

    begin_snapshot = scrub = close = begin

    def defer(self, statement: str, rows: list[Row], *values: object) -> None:
        """As `run_rows`. Each statement keeps the order of its own rows, and INSERTs come first."""
        self._waiting.append((statement, values, rows))

    def concerns(self, *subjects: Hashable) -> None:
        """Say what the rows that have just been deferred tell of."""
        self._subjects.update(subjects)
        if len(self._waiting) > _MOST_WAITING:
            self._store()

    def settle(self, *subjects: Hashable) -> None:
        """Store what waits, if it concerns any of these."""
        if not self._subjects.isdisjoint(subjects):
            self._store()

    def recall(self, query: Callable[[Sql, *Ts], T], *args: *Ts) -> T:
        """A query that misses what waits, so `settle` its subject first. It is not run twice."""
        if (key := (query, args)) not in self._recalled:
            self._recalled[key] = query(self._sql, *args)
        found: T = self._recalled[key]
        return found

    def prime_cache(self, answer: T, query: Callable[[Sql, *Ts], T], *args: *Ts) -> None:
        """Spare `recall` a query whose answer another that it has just run implies."""
        self._recalled[query, args] = answer

    def begin_attempt(self) -> None:
        self._unsaved.append(len(self._waiting))

    def end_attempt(self, *, undo: bool) -> None:
        if self._unsaved:  # nothing of it has reached the database
            start = self._unsaved.pop()
            if undo:
                del self._waiting[start:]
            return
        if undo:
            self._forget()
            self._sql.run("ROLLBACK TO job")
        self._sql.run("RELEASE job")

    def _store(self) -> None:
        """What was deferred before an attempt is stored before its savepoint, and outlives it."""
        done = 0
        for start in self._unsaved:
            self._run_together(self._waiting[done:start])
            self._sql.run("SAVEPOINT job")
            done = start
        if self._waiting:
            self._run_together(self._waiting[done:])
        self._forget()

    def _forget(self) -> None:
        self._waiting.clear()
        self._unsaved.clear()
        self._subjects.clear()
        self._recalled.clear()

    def _run_together(self, waiting: list[_Rows]) -> None:
        gathered = defaultdict[tuple[str, Row], list[Row]](list)
        for statement, values, rows in waiting:
            gathered[statement, values] += rows
        for statement, values in sorted(gathered, key=lambda key: not key[0].startswith("INSERT")):
            run_rows(self._sql, statement, gathered[statement, values], *values)
