"""The index as a process holds it: true to this catalog's log, and with nothing destroyed in it."""

import asyncio
import logging
from functools import partial
from pathlib import Path

from arke.archive.search.session import Session
from arke.catalog import search
from arke.catalog.catalog import Catalog
from arke.catalog.database import Sql
from arke.catalog.transaction import read_state
from arke.fulltext import index, writing
from arke.fulltext.index import IndexConnection, IndexPosition
from arke.ipld.cid import Cid
from arke.model.errors import CatalogError

logger = logging.getLogger(__name__)

_TRIES = 10


class SearchIndex:
    """Each door has its own thread, so a search never waits for a write to the index."""

    def __init__(self, folder: Path, catalog: Catalog) -> None:
        self.folder, self._catalog = folder, catalog
        self.writer, self.reader, self._watcher = (
            IndexConnection(folder),
            IndexConnection(folder),
            IndexConnection(folder),
        )
        self.session, self.turn, self.is_awaited = Session(), asyncio.Lock(), asyncio.Event()

    async def close(self) -> None:
        for door in (self.writer, self.reader, self._watcher):
            await door.close()

    async def settled(self) -> tuple[IndexPosition, int]:
        """How far the index is, and the last change. By then no destroyed text can be found."""
        for _ in range(_TRIES):
            progress = await self._watcher.run(index.progress)
            last, is_ours, destroyed = await self._catalog.read_aside(partial(_compare, progress))
            if not is_ours:
                logger.warning("The search index is of another history, and is made anew.")
                await self.discard()
            elif destroyed:
                pis = await self._catalog.read(search.bereft_after, progress.purged)
                await self.writer.run(writing.purge, list(destroyed), pis, max(destroyed.values()))
            else:
                return progress, last
        raise CatalogError(f"The search index in {self.folder} cannot be brought up to date.")

    async def scrub(self) -> None:
        """Leave no trace of what was destroyed. If that fails, leave no index."""
        try:
            if not self.folder.exists() or not (await self.settled())[0].is_dirty:
                return
            if await self.writer.run(writing.scrub):
                return
        except CatalogError as error:
            logger.warning("%s The search index is made anew.", error.message)
        await self.discard()

    async def discard(self) -> None:
        await asyncio.to_thread(index.discard, self.folder)


def _compare(known: IndexPosition, sql: Sql) -> tuple[int, bool, dict[Cid, int]]:
    last = read_state(sql).last_change
    is_ours = search.entry_at(sql, known.done) == known.entry and known.purged <= last
    return last, is_ours, search.destroyed_after(sql, known.purged)
