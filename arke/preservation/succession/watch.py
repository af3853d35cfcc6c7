"""A server's regular look at its copies, since a store that is idle never syncs."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from functools import partial

from arke.archive.archive import Archive
from arke.catalog import copies, holds
from arke.catalog.copies import CopyRow
from arke.jobs.progress import SILENT
from arke.model.errors import ArkeError
from arke.preservation.copying.ownership import look
from arke.preservation.copying.reach import probe
from arke.preservation.succession import difference

logger = logging.getLogger(__name__)

_PERIOD, _WAIT, _PATIENCE = 20, 3, 120  # seconds


@asynccontextmanager
async def watching_copies(archive: Archive) -> AsyncIterator[None]:
    """Enter once each copy has answered or had its time. A late answer still counts."""
    watch = _Watch(archive)
    task = asyncio.create_task(watch.run())
    try:
        await watch.has_looked.wait()
        yield
    finally:
        for running in (tasks := [task, *watch.looks.values()]):
            running.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class _Watch:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._logged = archive, set[str]()
        self.looks: dict[str, asyncio.Task[None]] = {}
        self.has_looked = asyncio.Event()

    async def run(self) -> None:
        while True:
            await self._logging_failure(self._look_at_all())
            self.has_looked.set()
            await self._logging_failure(self._catch_up())
            await asyncio.sleep(_PERIOD)

    async def _look_at_all(self) -> None:
        if any(hold.reason == "restored" for hold in await self._archive.read(holds.every)):
            return
        self.looks = {name: task for name, task in self.looks.items() if not task.done()}
        for row in await self._archive.read(copies.every):
            if row.name not in self.looks:
                self.looks[row.name] = asyncio.create_task(self._logging_failure(self._look(row)))
        if self.looks:
            await asyncio.wait(self.looks.values(), timeout=_WAIT)

    async def _look(self, row: CopyRow) -> None:
        await probe(self._archive, row, partial(look, self._archive, row), _PATIENCE)

    async def _catch_up(self) -> None:
        """After a take-over the store may be older on purpose, so an administrator decides."""
        present = await self._archive.read(holds.every)
        for hold in present:
            self._log_once(hold.message)
        if {hold.reason for hold in present} <= {"behind", "set-back"}:
            for name in await self._archive.read(difference.copies_ahead):
                await self._logging_failure(self._catch_up_from(name))

    async def _catch_up_from(self, name: str) -> None:
        commits = await difference.catch_up(self._archive, name, SILENT)
        logger.warning("Caught up from the copy %s. New commits: %d.", name, commits)

    async def _logging_failure(self, work: Awaitable[None]) -> None:
        try:
            await work
        except Exception as error:
            text = f"The store cannot keep up with its copies: {error}"
            self._log_once(text, not isinstance(error, ArkeError))

    def _log_once(self, text: str, with_traceback: bool = False) -> None:
        if text not in self._logged:
            self._logged.add(text)
            logger.error("%s", text, exc_info=with_traceback)
