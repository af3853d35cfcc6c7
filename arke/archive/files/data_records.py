"""The records inside components. Nothing is stored for each: a file is indexed once, by its CID."""

import asyncio
from copy import copy
from typing import Any, Self

from cachetools import LRUCache

from arke.archive.files.store import Files, ReadableFiles
from arke.ark.target import is_target
from arke.ipld.cid import Cid
from arke.load import capacity
from arke.model import limits
from arke.model.errors import TooLarge
from arke.tables.records import RecordIndex, field_of

_CACHE_BYTES = 96 << 20
_REFUSAL_BYTES = 1000
_COST_OF_INDEXING = 4  # times the file's size
_SMALL_FILE, _LONG_RECORD = 1 << 20, 256 << 10
_PAUSE_SECONDS = 0.02


class Records:
    def __init__(self, files: Files) -> None:
        self._files: ReadableFiles = files
        # A string is the reason for refusing a file. Finding it costs as much as an index.
        self._indexes = LRUCache[Cid, RecordIndex | str](_CACHE_BYTES, _size)
        self._indexing: dict[Cid, asyncio.Task[RecordIndex | str]] = {}
        files.recent.also_clear(self._indexes.clear)

    def through(self, files: ReadableFiles) -> Self:
        """A copy that shares the caches, and reads only the files that one viewer may have."""
        for_viewer = copy(self)
        for_viewer._files = files
        return for_viewer

    async def index(self, cid: Cid) -> RecordIndex:
        """Drop the records that you decode before your next `await`, or they pile up in memory."""
        index = await self._indexed(cid)
        if index.longest > _LONG_RECORD:
            await self._pause_for_other_requests()
        return index

    async def record(self, cid: Cid, record_id: str) -> dict[str, Any] | None:
        index = await self._indexed(cid)
        if index.longest > _LONG_RECORD and index.length_of(record_id) > _LONG_RECORD:
            await self._pause_for_other_requests()
        return index.get(record_id)

    async def _pause_for_other_requests(self) -> None:
        """Decoding a long record blocks the event loop, so leave a gap between any two."""
        async with capacity.LONG_RECORDS.turn():
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _indexed(self, cid: Cid) -> RecordIndex:
        await self._files.admit(cid)
        if (found := self._indexes.get(cid)) is None:
            if cid not in self._indexing:
                task = self._indexing[cid] = asyncio.create_task(self._build(cid))
                # Retrieve any failure, or asyncio logs it when every caller has given up.
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
            # A caller that is cancelled cannot stop the thread, so the task must keep its turn.
            found = await asyncio.shield(self._indexing[cid])
        if isinstance(found, str):
            raise TooLarge(found)
        return found

    async def _build(self, cid: Cid) -> RecordIndex | str:
        try:
            async with capacity.SMALL_RECORD_FILES.turn():
                data = await self._files.read_small(cid, _SMALL_FILE)
                if data is not None and not data.startswith(b"PK"):  # a workbook may unpack to much
                    return await self._index_and_cache(cid, data)
            del data
            async with capacity.LARGE_RECORD_FILES.turn():
                data = await self._files.read_small(cid, limits.RECORD_FILE_BYTES)
                if data is None:
                    return "A file of records can be at most 32 MiB. Split it."
                return await self._index_and_cache(cid, data)
        finally:
            del self._indexing[cid]

    async def _index_and_cache(self, cid: Cid, data: bytes) -> RecordIndex | str:
        room = max(_CACHE_BYTES - _COST_OF_INDEXING * len(data), 1 << 20)
        while self._indexes.currsize > room:
            self._indexes.popitem()
        found = self._indexes[cid] = await asyncio.to_thread(_index, data)
        return found


def _index(data: bytes) -> RecordIndex | str:
    try:
        return RecordIndex(data)
    except TooLarge as error:
        return error.message


def _size(found: RecordIndex | str) -> int:
    """An index larger than the cache fills it alone. Otherwise every request would rebuild it."""
    return _REFUSAL_BYTES if isinstance(found, str) else min(found.size, _CACHE_BYTES)


def url_fields(index: RecordIndex) -> list[str]:
    """The fields that hold a URL in any of the first records."""
    records = (record for _, record in index.page(0, 200))
    return sorted({field for record in records for field in record if url_in(record, field)})


def url_in(record: dict[str, object], field: str) -> str | None:
    value = field_of(record, field)
    return value.strip() if isinstance(value, str) and is_target(value.strip()) else None
