"""The catalog as the event loop sees it: queries and writes run on threads."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, TypeVar

from arke.catalog.engine.database import Database, Sql
from arke.catalog.migrations import migrate
from arke.catalog.transaction import Tx, transact
from arke.load import capacity
from arke.load.readers import SplitThreadPool, is_reader
from arke.model.errors import ArkeError, CatalogError

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")

_Work = Callable[[Sql, list[Any]], Sequence[Any]]
"""Returns an outcome for each item. An outcome that is an exception is raised to its caller."""
_Group = list[tuple[Any, asyncio.Future[Any]]]
_Thread = ThreadPoolExecutor | None


class Catalog:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.damage: str | None = None
        """What this process was last told of a damaged page. Only a rebuild mends one."""
        self._query_threads = SplitThreadPool("catalog-query", **capacity.CATALOG_THREADS)
        self._writer_thread = ThreadPoolExecutor(1, "catalog-writer")
        self._look_up_thread = ThreadPoolExecutor(1, "catalog-look-up")
        self._connections: dict[int, Sql] = {}
        self._last_timeout: tuple[float, str] | None = None
        self._waiting: dict[_Work, _Group] = {}
        self._tasks: dict[_Work, asyncio.Task[None]] = {}

    async def migrate(self) -> None:
        await self._on_thread(self._writer_thread, migrate)

    async def scrub(self) -> None:
        await self._on_thread(self._writer_thread, lambda sql: sql.scrub())

    async def close(self) -> None:
        await asyncio.gather(*self._tasks.values())
        for threads in (self._query_threads, self._look_up_thread, self._writer_thread):
            await asyncio.to_thread(threads.shutdown)
        while self._connections:
            self._connections.popitem()[1].close()

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        """Run a query. It sees every write that had returned, in any process."""
        return self._on_thread(self._query_threads, lambda sql: query(sql, *args, **options))

    def read_aside(self, query: Callable[[Sql], T]) -> Awaitable[T]:
        """Like `read`, for background work: it runs on the readers' threads, so no write waits."""
        return self._on_thread(self._query_threads.for_readers, query)

    def look_up(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K, by_key: bool = True
    ) -> Awaitable[T]:
        """Like `read`, but keys that arrive together share one query, with an outcome for each.

        The busiest routes use this. Handing work to a thread costs far more than finding a row by
        its key, so SQLite runs the query on the event loop. A query that does more must say so, by
        `by_key`, and is then run where `read` would.
        """
        if not by_key:
            return self._read_together(query, key)
        return self._enqueue(
            None if self.database.is_in_process else self._look_up_thread, query, key
        )

    async def _read_together(self, query: _Work, key: object) -> Any:
        """A writer's query runs alone, so that it never waits behind readers'."""
        if is_reader.get():
            return await self._enqueue(self._query_threads, query, key)
        [outcome] = await self.read(query, [key])
        if isinstance(outcome, ArkeError):
            raise outcome
        return outcome

    def write(self, change: Callable[[Tx], T]) -> Awaitable[T]:
        """Run a write, durably and all or nothing, in one transaction with any others that wait."""
        return self._enqueue(self._writer_thread, transact, change)

    def _enqueue(self, thread: _Thread, work: _Work, item: object) -> asyncio.Future[Any]:
        """Add an item to the next group. It is worked on even if its caller is cancelled."""
        loop = asyncio.get_running_loop()
        self._waiting.setdefault(work, []).append((item, caller := loop.create_future()))
        if work not in self._tasks:
            self._tasks[work] = loop.create_task(self._run_groups(thread, work))
        return caller

    async def _run_groups(self, thread: _Thread, work: _Work) -> None:
        """One group is at work at a time, and whatever arrives meanwhile forms the next."""
        alone = list[_Group]()
        while group := alone.pop() if alone else self._waiting.pop(work, None):
            try:
                items = [item for item, _ in group]
                if thread:
                    outcomes = await self._on_thread(thread, work, items)
                else:
                    outcomes = self._with_connection(time.monotonic(), work, items)
            except Exception as error:
                if len(group) > 1 and not isinstance(error, ArkeError):
                    # One item has met a bug. Run each alone, so that the others still succeed.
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

    def _on_thread(
        self, threads: ThreadPoolExecutor, work: Callable[..., T], *args: object
    ) -> Awaitable[T]:
        loop = asyncio.get_running_loop()
        return loop.run_in_executor(threads, self._with_connection, time.monotonic(), work, *args)

    def _with_connection(self, asked: float, work: Callable[..., T], *args: object) -> T:
        if self._last_timeout and asked < self._last_timeout[0]:
            # This work was queued during a time-out. Fail it, or queued time-outs would add up.
            raise CatalogError(self._last_timeout[1])
        thread = threading.get_ident()
        try:
            with self.database.failures():
                if thread not in self._connections:
                    self._connections[thread] = self.database.connect()
                return work(self._connections[thread], *args)
        except Exception as error:
            if isinstance(error, CatalogError) and error.details.get("silent"):
                self._last_timeout = time.monotonic(), error.message
            if isinstance(error, CatalogError) and error.details.get("damaged"):
                self.damage = error.message
            # Closing rolls back whatever was open, and lets a lost connection be made anew.
            refusal = isinstance(error, ArkeError) and error.status < 500
            if not refusal and thread in self._connections:
                self._connections.pop(thread).close()
            raise
