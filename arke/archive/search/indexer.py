"""Filling the index behind the writes. Of the servers of one data folder, one does the work."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress

from arke.archive.archive import Archive
from arke.archive.files.starts import starts_of
from arke.archive.search import entries
from arke.archive.search.throttle import IndexerThrottle
from arke.catalog import search
from arke.catalog.database import Sql
from arke.catalog.files import removal
from arke.catalog.search import Changed
from arke.catalog.sqlite import FileLock
from arke.fulltext import writing
from arke.fulltext.index import IndexPosition
from arke.fulltext.writing import Overtaken
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError
from arke.model.media import FileKind
from arke.model.pi import Pi

logger = logging.getLogger(__name__)

_POLL, _RETRY, _TEXT_SECONDS = 0.25, 2, 0.25
_FAR_BEHIND, _NEWEST = 10_000, 200  # changes
_DUE_AT_ONCE, _FILES_AT_ONCE, _START_BYTES = 50, 200, 1500


@asynccontextmanager
async def indexing(archive: Archive) -> AsyncIterator[None]:
    """Descriptions and files' text go their own ways, so a slow PDF holds up no description."""
    indexer = _Indexer(archive)
    steps = (indexer.describe, archive.search.is_awaited), (indexer.read_texts, asyncio.Event())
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
        self._archive, self._keeper = archive, archive.search
        self.lock = FileLock(f"{self._keeper.folder}.lock")
        self._said, self._pace = set[str](), IndexerThrottle()
        self._seen: tuple[IndexPosition, int] | None = None

    async def repeat(self, step: Callable[[], Awaitable[bool]], wake: asyncio.Event) -> None:
        """A step says whether there is more to do at once."""
        while True:
            if wake.is_set():
                self._pace.note_search()
            wake.clear()
            try:
                if await step():
                    continue
            except Overtaken:
                self._seen = None
                continue
            except Exception as error:
                if str(error) not in self._said:
                    self._said.add(str(error))
                    is_bug = not isinstance(error, ArkeError | OSError)
                    logger.warning("The search index waits: %s", error, exc_info=is_bug)
                await asyncio.sleep(_RETRY)
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL):
                    await wake.wait()

    async def describe(self) -> bool:
        """The newest writes come first, and then some of the gap that a refill has left."""
        self._keeper.folder.parent.mkdir(parents=True, exist_ok=True)
        if not self.lock.try_acquire():
            return False
        catalog = self._archive.catalog
        progress, last = self._seen = await self._keeper.settled()
        if progress.is_dirty:
            await self._keeper.scrub()
            return True
        if self._pace.gives_way(last):
            return False
        pis, moved = list[Pi](), dict[str, object]()
        if last - progress.done > _FAR_BEHIND and progress.filled == progress.gap:
            moved = {"filled": progress.done, "gap": (done := last - _NEWEST)}
        elif last > progress.done:
            pis, done = await catalog.read(search.changed_after, progress.done, last)
        elif not progress.is_filling:
            return False
        else:
            done = last
        if done == last and progress.has_due:
            pis += await self._keeper.writer.run(writing.due, _DUE_AT_ONCE)
        elif done == last and progress.filled < progress.gap:
            more, moved["filled"] = await catalog.read(
                search.changed_after, progress.filled, progress.gap
            )
            pis += more
        moved |= {"done": done, "entry": await catalog.read(search.entry_at, done)}
        await self._put(set(pis), progress, last, moved)
        return done < last or "filled" in moved or progress.is_filling

    async def _put(
        self, pis: set[Pi], progress: IndexPosition, last: int, moved: dict[str, object]
    ) -> None:
        changed, destroyed = await self._archive.catalog.read_aside(lambda sql: _read(sql, pis))
        async for lot in entries.entries_of(self._archive.files, changed, destroyed):
            await self._keeper.writer.run(writing.put, lot, progress, last)
        await self._keeper.writer.run(writing.move_on, pis, moved, progress, last)

    async def read_texts(self) -> bool:
        """While there are writes, it rests between its turns."""
        if not (self._seen and self._seen[0].has_unread):
            return False
        archive, (_, last) = self._archive, await self._keeper.settled()
        unread = await self._keeper.writer.run(writing.unread, _FILES_AT_ONCE)
        starts = starts_of(archive.files, [cid for cid, _ in unread], _START_BYTES)
        texts, size = list[tuple[Cid, FileKind, str]](), 0
        end = asyncio.get_running_loop().time() + _TEXT_SECONDS
        for cid, told in unread:
            found = await entries.text_of(
                archive.files, archive.derivatives, cid, told, await anext(starts)
            )
            texts.append((cid, *found))
            size += len(found[1])
            if size > entries.TEXT_BYTES // 4 or asyncio.get_running_loop().time() > end:
                break
        if texts:
            await self._keeper.writer.run(writing.put_texts, texts, last)
        return bool(texts) and (await archive.state()).last_change == last


def _read(sql: Sql, pis: Collection[Pi]) -> tuple[list[Changed], Collection[Cid]]:
    changed = search.as_they_are(sql, pis)
    cids = {cid for one in changed for cid in one.manifest.components.values()}
    return changed, removal.destroyed(sql, cids).keys()
