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


class Records:
    def __init__(self, files: Files) -> None:
        self._files = files
        self._indexes = LRUCache[Cid, RecordIndex](
            _CACHE_BYTES, lambda index: min(index.size, _CACHE_BYTES)
        )
        self._indexing = asyncio.Lock()

    async def index(self, cid: Cid) -> RecordIndex:
        if (found := self._indexes.get(cid)) is not None:
            return found
        async with self._indexing:
            if cid not in self._indexes:
                data = await self._files.read_small(cid, limits.RECORD_FILE_BYTES)
                if data is None:
                    raise TooLarge("A file of records can be at most 32 MiB. Split it.")
                self._indexes[cid] = await asyncio.to_thread(RecordIndex, data)
            return self._indexes[cid]


def url_fields(index: RecordIndex) -> list[str]:
    """The fields that hold a URL in any of the first records."""
    records = (index.get(record_id) or {} for record_id in index.ids[:200])
    return sorted({field for record in records for field in record if url_in(record, field)})


def url_in(record: dict[str, object], field: str) -> str | None:
    value = field_of(record, field)
    return value.strip() if isinstance(value, str) and is_target(value.strip()) else None
