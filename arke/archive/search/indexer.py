"""The background task that updates the search index after writes.

Where several servers share a data folder, the one that holds the lock does the work.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress

from arke.archive.archive import Archive
from arke.archive.files.first_bytes import starts_of
from arke.archive.search import arks, index_entries
from arke.archive.search.throttle import IndexerThrottle
from arke.catalog import search
from arke.catalog.engine.database import Sql
from arke.catalog.engine.sqlite import FileLock
from arke.catalog.files import removal
from arke.catalog.search import Changed
from arke.fulltext import writing
from arke.fulltext.connection import IndexPosition
from arke.fulltext.writing import StaleWrite
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError
from arke.model.files.media_types import FileKind
from arke.model.pi import Pi

logger = logging.getLogger(__name__)

_POLL, _RETRY, _TEXT_SECONDS = 0.25, 2, 0.25
_FAR_BEHIND, _NEWEST = 10_000, 200  # changes
_DUE_AT_ONCE, _FILES_AT_ONCE, _START_BYTES = 50, 200, 1500


@asynccontextmanager
async def indexing(archive: Archive) -> AsyncIterator[None]:
    """Run the indexer.

    Descriptions and the text of files are indexed by separate tasks, so that a slow PDF delays no
    description.
    """
    indexer = _Indexer(archive)
    steps = (
        (indexer.index_descriptions, archive.search.search_waiting),
        (indexer.index_texts, asyncio.Event()),
    )
    tasks = [asyncio.create_task(indexer.repeat(*step)) for step in steps]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        indexer.lock.release()


class _Indexer:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._index = archive, archive.search
        self.lock = FileLock(f"{self._index.folder}.lock")
        self._logged, self._throttle = set[str](), IndexerThrottle()
        self._last_seen: tuple[IndexPosition, int] | None = None

    async def repeat(self, step: Callable[[], Awaitable[bool]], wake: asyncio.Event) -> None:
        """Run `step` for ever. It returns True if there is more to do without waiting."""
        while True:
            if wake.is_set():
                self._throttle.note_search()
            wake.clear()
            try:
                if await step():
                    continue
            except StaleWrite:
                self._last_seen = None
                continue
            except Exception as error:
                if str(error) not in self._logged:
                    self._logged.add(str(error))
                    is_bug = not isinstance(error, ArkeError | OSError)
                    logger.warning("The search index waits: %s", error, exc_info=is_bug)
                await asyncio.sleep(_RETRY)
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL):
                    await wake.wait()

    async def index_descriptions(self) -> bool:
        """Index one batch of descriptions, and return whether more are waiting.

        The newest writes come first. An index that is far behind skips ahead to them, and the gap
        that this leaves is filled whenever it has caught up.
        """
        self._index.folder.parent.mkdir(parents=True, exist_ok=True)
        if not self.lock.try_acquire():
            return False
        catalog = self._archive.catalog
        position, last = self._last_seen = await self._index.checked_position()
        if position.is_dirty:
            await self._index.scrub()
            return True
        if self._throttle.should_pause(last):
            return False
        pis, moved = list[Pi](), dict[str, object]()
        if last - position.done > _FAR_BEHIND and position.filled == position.gap:
            moved = {"filled": position.done, "gap": (done := last - _NEWEST)}
        elif last > position.done:
            pis, done = await self._changed_after(position.done, last, position, last)
        elif not position.is_filling:
            return False
        else:
            done = last
        if done == last and position.has_due:
            pis += await self._index.writer.run(writing.due, _DUE_AT_ONCE)
        elif done == last and position.filled < position.gap:
            more, moved["filled"] = await self._changed_after(
                position.filled, position.gap, position, last
            )
            pis += more
        moved |= {"done": done, "entry": await catalog.read(search.entry_at, done)}
        await self._put(set(pis), position, last, moved)
        return done < last or "filled" in moved or position.is_filling

    async def _changed_after(
        self, start: int, end: int, position: IndexPosition, last: int
    ) -> tuple[list[Pi], int]:
        """Take the first of these changes, and index their ARKs that name no entity.

        Return their entities, and the last change that is covered.
        """
        catalog = self._archive.catalog
        pis, end = await catalog.read(search.changed_after, start, end)
        bound, end = await catalog.read_aside(lambda sql: search.bound_after(sql, start, end))
        if bound:
            entries = await asyncio.to_thread(list, map(arks.entry_of, bound))
            await self._index.writer.run(writing.put_arks, entries, position, last)
        return pis, end

    async def _put(
        self, pis: set[Pi], position: IndexPosition, last: int, moved: dict[str, object]
    ) -> None:
        changed, destroyed = await self._archive.catalog.read_aside(lambda sql: _read(sql, pis))
        async for batch in index_entries.entries_of(self._archive.files, changed, destroyed):
            await self._index.writer.run(writing.put, batch, position, last)
        await self._index.writer.run(writing.advance_position, pis, moved, position, last)

    async def index_texts(self) -> bool:
        """Index the text of one batch of files, and return whether to go on without waiting.

        While writes keep arriving it pauses between batches.
        """
        if not (self._last_seen and self._last_seen[0].has_unread):
            return False
        archive, (_, last) = self._archive, await self._index.checked_position()
        unread = await self._index.writer.run(writing.unread, _FILES_AT_ONCE)
        starts = starts_of(archive.files, [cid for cid, _ in unread], _START_BYTES)
        texts, size = list[tuple[Cid, FileKind, str]](), 0
        end = asyncio.get_running_loop().time() + _TEXT_SECONDS
        for cid, named_kind in unread:
            found = await index_entries.text_of(
                archive.files, archive.derivatives, cid, named_kind, await anext(starts)
            )
            texts.append((cid, *found))
            size += len(found[1])
            if size > index_entries.TEXT_BYTES // 4 or asyncio.get_running_loop().time() > end:
                break
        if texts:
            await self._index.writer.run(writing.put_texts, texts, last)
        return bool(texts) and (await archive.state()).last_change == last


def _read(sql: Sql, pis: Collection[Pi]) -> tuple[list[Changed], Collection[Cid]]:
    changed = search.as_they_are(sql, pis)
    cids = {cid for one in changed for cid in one.manifest.components.values()}
    return changed, removal.destroyed(sql, cids).keys()
