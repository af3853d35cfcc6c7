"""The catalog as the event loop sees it: queries and jobs run on threads."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, TypeVar

from arke.catalog.database import Database, Sql
from arke.catalog.migrations import migrate
from arke.catalog.transaction import Tx, transact
from arke.model.errors import ArkeError, CatalogError

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")

_Work = Callable[[Sql, list[Any]], Sequence[Any]]
"""It gives an outcome for each item. One that is an exception is raised to the item's caller."""
_Group = list[tuple[Any, asyncio.Future[Any]]]
_Thread = ThreadPoolExecutor | None

_READERS, _VISITORS = 2, 3


class Catalog:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._readers = ThreadPoolExecutor(_READERS, "catalog-reader")
        self._visitors = ThreadPoolExecutor(_VISITORS, "catalog-visitor")
        self._writer = ThreadPoolExecutor(1, "catalog-writer")
        self._finder = ThreadPoolExecutor(1, "catalog-finder")
        self._connections: dict[int, Sql] = {}
        self._silence: tuple[float, str] | None = None
        self._waiting: dict[_Work, _Group] = {}
        self._tasks: dict[_Work, asyncio.Task[None]] = {}

    async def migrate(self) -> None:
        await self._on(self._writer, migrate)

    async def scrub(self) -> None:
        await self._on(self._writer, lambda sql: sql.scrub())

    async def close(self) -> None:
        await asyncio.gather(*self._tasks.values())
        for threads in (self._readers, self._visitors, self._finder, self._writer):
            await asyncio.to_thread(threads.shutdown)
        while self._connections:
            self._connections.popitem()[1].close()

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        """Run a query. It sees every write that had returned, in any process."""
        return self._on(self._readers, lambda sql: query(sql, *args, **options))

    def read_aside(self, query: Callable[[Sql], T]) -> Awaitable[T]:
        """Like `read`, on threads that no write ever waits for."""
        return self._on(self._visitors, query)

    def look_up(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K
    ) -> Awaitable[T]:
        """Like `read`, but the keys that arrive together share one query, which answers each.

        A trip to a thread costs far more than a row by its key, so the busiest routes use this,
        and SQLite answers on the event loop. The query must therefore find its rows by key.
        """
        return self._join(None if self.database.is_in_process else self._finder, query, key)

    def write(self, job: Callable[[Tx], T]) -> Awaitable[T]:
        """Run a job, durably and all or nothing, in one transaction with any others that wait."""
        return self._join(self._writer, transact, job)

    def _join(self, thread: _Thread, work: _Work, item: object) -> asyncio.Future[Any]:
        """The item is worked on even if its caller is cancelled."""
        loop = asyncio.get_running_loop()
        self._waiting.setdefault(work, []).append((item, caller := loop.create_future()))
        if work not in self._tasks:
            self._tasks[work] = loop.create_task(self._serve(thread, work))
        return caller

    async def _serve(self, thread: _Thread, work: _Work) -> None:
        """One group is at work at a time, and whatever arrives meanwhile forms the next."""
        alone = list[_Group]()
        while group := alone.pop() if alone else self._waiting.pop(work, None):
            try:
                items = [item for item, _ in group]
                if thread:
                    outcomes = await self._on(thread, work, items)
                else:
                    outcomes = self._connected(time.monotonic(), work, items)
            except Exception as error:
                if len(group) > 1 and not isinstance(error, ArkeError):
                    # One item has met a bug. The others must not share its fate.
                    alone = [[member] for member in reversed(group)]
                    continue
                outcomes = [error] * len(group)
            for (_, caller), outcome in zip(group, outcomes, strict=True):
                if caller.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    caller.set_exception(outcome)
                else:
                    caller.set_result(outcome)
        del self._tasks[work]

    def _on(
        self, threads: ThreadPoolExecutor, work: Callable[..., T], *args: object
    ) -> Awaitable[T]:
        loop = asyncio.get_running_loop()
        return loop.run_in_executor(threads, self._connected, time.monotonic(), work, *args)

    def _connected(self, asked: float, work: Callable[..., T], *args: object) -> T:
        if self._silence and asked < self._silence[0]:
            # It has waited through a time-out already, and a queue must not add them up.
            raise CatalogError(self._silence[1])
        thread = threading.get_ident()
        try:
            with self.database.failures():
                if thread not in self._connections:
                    self._connections[thread] = self.database.connect()
                return work(self._connections[thread], *args)
        except Exception as error:
            if isinstance(error, CatalogError) and error.details.get("silent"):
                self._silence = time.monotonic(), error.message
            # Closing rolls back whatever was open, and lets a lost connection be made anew.
            refusal = isinstance(error, ArkeError) and error.status < 500
            if not refusal and thread in self._connections:
                self._connections.pop(thread).close()
            raise
