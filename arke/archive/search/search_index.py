"""A process's handle on the search index, which checks the index against the catalog.

An index that was built from another log is discarded, and destroyed text is purged from it.
"""

import asyncio
import logging
from collections.abc import Collection
from functools import partial
from pathlib import Path

from arke.archive.search.limited_scope import LimitedScopes
from arke.archive.search.visibility import SearchSession
from arke.catalog import search
from arke.catalog.access.row_filter import whole
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import read_state
from arke.fulltext import connection, writing
from arke.fulltext.connection import IndexConnection, IndexPosition
from arke.ipld.cid import Cid
from arke.model.errors import CatalogError

logger = logging.getLogger(__name__)

_TRIES = 10


class SearchIndex:
    """Each connection has its own thread, so a search never waits for a write to the index."""

    def __init__(self, folder: Path, catalog: Catalog) -> None:
        self.folder, self._catalog = folder, catalog
        self.writer = IndexConnection(folder)
        self.reader = IndexConnection(folder)
        self._watcher = IndexConnection(folder)
        self.session, self.limited_scopes = SearchSession(), LimitedScopes()
        self.search_lock = asyncio.Lock()
        self.search_waiting = asyncio.Event()

    async def close(self) -> None:
        for each in (self.writer, self.reader, self._watcher):
            await each.close()

    async def checked_position(self) -> tuple[IndexPosition, int]:
        """The index's position and the catalog's last change, once destroyed text is purged."""
        for _ in range(_TRIES):
            position = await self._watcher.run(connection.read_position)
            last, is_ours, destroyed = await self._catalog.read_aside(partial(_compare, position))
            if not is_ours:
                logger.warning("The search index is of another history, and is made anew.")
                await self.discard()
            elif destroyed:
                pis = await self._catalog.read(search.bereft_after, position.purged)
                await self.writer.run(writing.purge, list(destroyed), pis, max(destroyed.values()))
            else:
                return position, last
        raise CatalogError(f"The search index in {self.folder} cannot be brought up to date.")

    async def read_again(self, files: Collection[Cid]) -> None:
        """Index these files anew, since they may have been unreadable the last time."""
        if self.folder.exists():
            await self.writer.run(writing.read_again, files)

    async def scrub(self) -> None:
        """Wipe all traces of destroyed text from the index. If that fails, delete the index."""
        try:
            if not self.folder.exists() or not (await self.checked_position())[0].is_dirty:
                return
            if await self.writer.run(writing.scrub):
                return
        except CatalogError as error:
            logger.warning("%s The search index is made anew.", error.message)
        await self.discard()

    async def discard(self) -> None:
        await asyncio.to_thread(connection.discard, self.folder)


def is_up_to_date(sql: Sql, position: IndexPosition) -> bool:
    """Whether the index is of this log, has all its descriptions and has nothing to purge."""
    last, is_ours, destroyed = _compare(position, whole(sql))
    return is_ours and not destroyed and position.done >= last and not position.has_due


def _compare(known: IndexPosition, sql: Sql) -> tuple[int, bool, dict[Cid, int]]:
    last = read_state(sql).last_change
    is_ours = search.entry_at(sql, known.done) == known.entry and known.purged <= last
    return last, is_ours, search.destroyed_after(sql, known.purged)
