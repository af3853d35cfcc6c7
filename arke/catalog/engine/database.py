"""What the catalog needs from a database. Every call blocks."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from itertools import chain
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from arke.model.errors import ArkeError

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")

Row = tuple[Any, ...]

_KEYS_AT_ONCE, _ROWS_AT_ONCE = 500, 128


class Sql(Protocol):
    """One connection. Statements are in the SQL that SQLite and PostgreSQL share, with `?`."""

    dialect: str

    def run(self, statement: str, *values: object) -> list[Row]: ...

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None: ...

    def begin(self) -> None:
        """Start a transaction, once no other process or thread is in one."""

    def begin_snapshot(self) -> None:
        """Start a transaction that only reads, and sees no later write."""

    def commit(self) -> None:
        """An error means that nothing was written, unless its `outcome` is "unknown"."""

    def define(self, script: str) -> None:
        """Run a migration inside the present transaction."""

    def scrub(self) -> None:
        """Wipe deleted descriptions from the database's files, as far as it can.

        Use no transaction.
        """

    def close(self) -> None: ...


class Read(Protocol):
    """A way to run a query from the event loop, as `Catalog.read` does."""

    def __call__(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]: ...


class LookUp(Protocol):
    """A way to run a query that answers many keys at once, as `Catalog.look_up` does."""

    def __call__(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K
    ) -> Awaitable[T]: ...


class Lock(Protocol):
    """Held by at most one process that uses the catalog, and freed when that process dies."""

    def try_acquire(self) -> bool:
        """True if this process holds the lock now, even if it did before."""

    def is_held(self) -> bool:
        """Whether it was held a moment ago. This is the only method that does not block."""

    def confirm(self) -> bool:
        """Whether it has been held without a break since it was acquired."""

    def release(self) -> None: ...


class Database(Protocol):
    is_in_process: bool
    """Whether a read waits for nothing but the disk."""

    def connect(self) -> Sql: ...

    def lock(self, name: str) -> Lock: ...

    def replacement(self) -> AbstractContextManager["Database"]:
        """An empty database, which takes this one's place if the block ends without an error."""

    def failures(self) -> AbstractContextManager[None]:
        """Turn the driver's errors into CatalogError or NoSpace. `silent` marks a time-out."""


def among(sql: Sql, query: str, keys: Collection[object], *values: object) -> list[Row]:
    """Run a query that ends in `IN`, for any number of keys."""
    listed, rows = list(keys), []
    for start in range(0, len(listed), _KEYS_AT_ONCE):
        some = listed[start : start + _KEYS_AT_ONCE]
        rows += sql.run(f"{query} ({marks(some)})", *values, *some)
    return rows


def for_each(sql: Sql, query: str, cids: Collection[str], *values: object) -> list[Row]:
    """Run a subquery for each CID, which it knows as `asked.cid`. Give each CID with the result."""
    listed, rows = list(cids), []
    for start in range(0, len(listed), _KEYS_AT_ONCE):
        some = listed[start : start + _KEYS_AT_ONCE]
        asked = f"WITH asked (cid) AS (VALUES {', '.join(['(?)'] * len(some))})"
        rows += sql.run(f"{asked} SELECT cid, ({query}) FROM asked", *some, *values)
    return rows


def run_rows(sql: Sql, statement: str, rows: Sequence[Row], *values: object) -> None:
    """Run a statement that has `{}` for a list of rows, after any other values.

    The lists' lengths are powers of two, so that there are few statements to prepare and keep.
    """
    done = 0
    while left := len(rows) - done:
        count = min(1 << left.bit_length() - 1, _ROWS_AT_ONCE)
        cells = chain.from_iterable(rows[done : done + count])
        sql.run(_for_rows(statement, count, len(rows[0])), *values, *cells)
        done += count


@lru_cache(256)
def _for_rows(statement: str, count: int, width: int) -> str:
    return statement.format(", ".join([f"({marks(range(width))})"] * count))


def marks(values: Collection[object]) -> str:
    return ", ".join("?" * len(values))
