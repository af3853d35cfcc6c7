"""The records inside components. Nothing is stored for each: a file is indexed once, by its CID."""

import asyncio

from cachetools import LRUCache

from arke.archive.files.store import Files
from arke.ark.target import is_target
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import TooLarge
from arke.tables.records import RecordIndex, field_of

_CACHE_BYTES = 96 << 20
_REFUSAL_BYTES = 1000
_COST_OF_INDEXING = 4  # times the file's size


class Records:
    def __init__(self, files: Files) -> None:
        self._files = files
        # Text is the reason why a file is refused, which is as costly to find as its records.
        self._indexes = LRUCache[Cid, RecordIndex | str](_CACHE_BYTES, _size)
        self._indexing: dict[Cid, asyncio.Task[RecordIndex | str]] = {}
        self._turn = asyncio.Lock()

    async def index(self, cid: Cid) -> RecordIndex:
        if (found := self._indexes.get(cid)) is None:
            if cid not in self._indexing:
                task = self._indexing[cid] = asyncio.create_task(self._build(cid))
                # A failure that no caller has waited for is not worth a line in the log.
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
            # A caller that gives up cannot stop the thread, so it must not free the turn.
            found = await asyncio.shield(self._indexing[cid])
        if isinstance(found, str):
            raise TooLarge(found)
        return found

    async def _build(self, cid: Cid) -> RecordIndex | str:
        try:
            async with self._turn:
                data = await self._files.read_small(cid, limits.RECORD_FILE_BYTES)
                if data is None:
                    return "A file of records can be at most 32 MiB. Split it."
                room = max(_CACHE_BYTES - _COST_OF_INDEXING * len(data), 1 << 20)
                while self._indexes.currsize > room:
                    self._indexes.popitem()
                found = self._indexes[cid] = await asyncio.to_thread(_index, data)
                return found
        finally:
            del self._indexing[cid]


def _index(data: bytes) -> RecordIndex | str:
    try:
        return RecordIndex(data)
    except TooLarge as error:
        return error.message


def _size(found: RecordIndex | str) -> int:
    """An index larger than the cache is kept alone, since every request would build it again."""
    return _REFUSAL_BYTES if isinstance(found, str) else min(found.size, _CACHE_BYTES)


def url_fields(index: RecordIndex) -> list[str]:
    """The fields that hold a URL in any of the first records."""
    records = (record for _, record in index.page(0, 200))
    return sorted({field for record in records for field in record if url_in(record, field)})


def url_in(record: dict[str, object], field: str) -> str | None:
    value = field_of(record, field)
    return value.strip() if isinstance(value, str) and is_target(value.strip()) else None
