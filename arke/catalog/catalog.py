"""The catalog as the event loop sees it: queries and jobs run on threads."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, TypeVar

from arke.catalog.database import Database, Sql
from arke.catalog.grouping import Grouper
from arke.catalog.migrate import migrate
from arke.catalog.transaction import Job, Tx, transact
from arke.model.errors import ArkeError

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")

_READERS = 4


class Catalog:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._readers = ThreadPoolExecutor(_READERS, "catalog-reader")
        self._writer = ThreadPoolExecutor(1, "catalog-writer")
        self._finder = ThreadPoolExecutor(1, "catalog-finder")
        self._connections: dict[int, Sql] = {}
        self._writes = Grouper(self._transact)
        self._lookups: dict[object, Grouper] = {}

    async def migrate(self) -> None:
        await self._on(self._writer, migrate)

    async def close(self) -> None:
        for grouper in (self._writes, *self._lookups.values()):
            await grouper.finish()
        for threads in (self._readers, self._finder, self._writer):
            await asyncio.to_thread(threads.shutdown)
        while self._connections:
            self._connections.popitem()[1].close()

    async def read(self, query: Callable[Concatenate[Sql, P], T], *a: P.args, **k: P.kwargs) -> T:
        """Run a query. It sees every write that had returned, in any process."""
        return await self._on(self._readers, lambda sql: query(sql, *a, **k))

    def look_up(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K
    ) -> Awaitable[T]:
        """Like `read`, but the keys that arrive together share one query, which answers each.

        A trip to a thread costs far more than a row by its key, so the busiest routes use this.
        """
        if query not in self._lookups:
            self._lookups[query] = Grouper(
                lambda keys: self._on(self._finder, lambda sql: query(sql, keys))
            )
        return self._lookups[query].submit(key)

    async def write(self, job: Callable[[Tx], T]) -> T:
        """Run a job, durably and all or nothing, in one transaction with any others that wait."""
        result: T = await self._writes.submit(job)
        return result

    async def _transact(self, jobs: list[Job]) -> list[Any]:
        try:
            return await self._on(self._writer, lambda sql: transact(sql, jobs))
        except Exception as error:
            if isinstance(error, ArkeError) or len(jobs) == 1:
                return [error] * len(jobs)
        # One job has a bug. The others must not share its fate.
        return [(await self._transact([job]))[0] for job in jobs]

    async def _on(self, threads: ThreadPoolExecutor, work: Callable[[Sql], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(threads, self._connected, work)

    def _connected(self, work: Callable[[Sql], T]) -> T:
        thread = threading.get_ident()
        try:
            with self.database.failures():
                if thread not in self._connections:
                    self._connections[thread] = self.database.connect()
                return work(self._connections[thread])
        except Exception as error:
            # Closing rolls back whatever was open, and lets a lost connection be made anew.
            refusal = isinstance(error, ArkeError) and error.status < 500
            if not refusal and thread in self._connections:
                self._connections.pop(thread).close()
            raise
