"""A connection within a transaction, which gathers the rows of many writes into a few statements.

A statement costs far more than a row: a round trip, or a turn at the interpreter's lock. So rows
may be deferred. No caller can tell: they are stored before any statement that could see them.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NoReturn, TypeVar

from arke.catalog.engine.database import Row, Sql, run_rows

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

_MOST_WAITING = 10_000


_Rows = tuple[str, Row, list[Row]]
"""A statement, its other values, and its rows."""


class WriteBuffer:
    def __init__(self, sql: Sql) -> None:
        self._sql, self.dialect = sql, sql.dialect
        self._waiting: list[_Rows] = []
        self._keys, self._changes = set[Hashable](), set[Hashable]()
        """What the deferred rows are about: each key, and each statement with its keys."""
        self._answers: dict[Hashable, Any] = {}
        self._unsaved: list[int] = []
        """For each open attempt that has no savepoint yet, the index of its first deferred row.

        An attempt gets its savepoint only when it first reaches the database.
        """

    def run(self, statement: str, *values: object) -> list[Row]:
        self._flush()
        return self._sql.run(statement, *values)

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self._flush()
        self._sql.run_many(statement, rows)

    def commit(self) -> None:
        self._flush()
        self._sql.commit()

    def define(self, script: str) -> None:
        self.begin()

    def begin(self) -> NoReturn:
        raise TypeError("a transaction is open")

    begin_snapshot = scrub = close = begin

    def defer(
        self, statement: str, rows: list[Row], *values: object, about: tuple[Hashable, ...]
    ) -> None:
        """Like `run_rows`, but later. `about` has every key by which a query could find the rows.

        Each statement keeps the order of its own rows, and INSERTs run before UPDATEs.
        """
        # One statement can change a row only once.
        if (about and (statement, about) in self._changes) or len(self._waiting) > _MOST_WAITING:
            self._flush()
        self._waiting.append((statement, values, rows))
        self._changes.add((statement, about))
        self._keys.update(about)

    def recall(self, query: Callable[[Sql, K], T], key: K) -> T:
        """Run a query about one key, at most once, and leave other keys' rows deferred."""
        if key in self._keys:
            self._flush()
        if (query, key) not in self._answers:
            self._answers[query, key] = query(self._sql, key)
        found: T = self._answers[query, key]
        return found

    def run_about(self, query: Callable[[Sql, set[K]], T], keys: set[K]) -> T:
        """Run a query about these keys, and leave other keys' rows deferred."""
        if not self._keys.isdisjoint(keys):
            self._flush()
        return query(self._sql, keys)

    def prime_cache(self, query: Callable[[Sql, K], T], key: K, answer: T) -> None:
        """Cache a known result, so that `recall` skips the query."""
        self._answers[query, key] = answer

    def prefetch(
        self,
        query: Callable[[Sql, K], T],
        keys: set[K],
        stored_among: Callable[[Sql, set[K]], set[K]],
        if_absent: T,
    ) -> None:
        """Find out at once which keys have no rows, so that `recall` skips the query for those."""
        for key in keys - stored_among(self._sql, keys):
            self.prime_cache(query, key, if_absent)

    def begin_attempt(self) -> None:
        self._unsaved.append(len(self._waiting))

    def end_attempt(self, *, undo: bool) -> None:
        if self._unsaved:  # nothing of it has reached the database
            start = self._unsaved.pop()
            if undo:
                del self._waiting[start:]
                self._answers.clear()  # a primed one may tell of those rows
            return
        if undo:
            self._forget()
            self._sql.run("ROLLBACK TO attempt")
        self._sql.run("RELEASE attempt")

    def _flush(self) -> None:
        """Store the deferred rows.

        Rows from before an attempt go in before its savepoint, so undoing the attempt keeps them.
        """
        done = 0
        for start in self._unsaved:
            self._run_together(self._waiting[done:start])
            self._sql.run("SAVEPOINT attempt")
            done = start
        if self._waiting:
            self._run_together(self._waiting[done:])
        self._forget()

    def _forget(self) -> None:
        self._waiting.clear()
        self._unsaved.clear()
        self._keys.clear()
        self._changes.clear()
        self._answers.clear()

    def _run_together(self, waiting: list[_Rows]) -> None:
        gathered = defaultdict[tuple[str, Row], list[Row]](list)
        for statement, values, rows in waiting:
            gathered[statement, values] += rows
        for statement, values in sorted(gathered, key=lambda key: not key[0].startswith("INSERT")):
            run_rows(self._sql, statement, gathered[statement, values], *values)
