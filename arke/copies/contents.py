"""What a copy holds: the head that was last read, and the cache of indexes that follows it."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from arke.copies import head as heads
from arke.copies.cache import IndexCache, Stale
from arke.copies.head import Head
from arke.objects.errors import Away
from arke.objects.protocol import ObjectStore
from arke.packs import Pack, age, index, records
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Keys
from arke.packs.pack_reader import index_anew

T = TypeVar("T")
_TRIES = 8
_AT_ONCE = 4


class Contents:
    def __init__(self, place: str, objects: ObjectStore, keys: Keys, cache: Path | None) -> None:
        self.place, self.objects, self.keys = place, objects, keys
        self.cache = IndexCache(cache)
        self.head: Head | None = None
        self._following = asyncio.Lock()

    async def read_head(self) -> Head:
        before = self.head
        try:
            head = await heads.read(self.objects, self.keys)
        except WrongKey:
            raise WrongKey(f"This key does not open the copy at {self.place}.") from None
        if head is None:
            if not await self.objects.is_established():
                raise Away(f"There is no copy at {self.place}.")
            raise Damaged(f"The copy at {self.place} has no head that can be read.")
        # A slow answer must not undo a commit that was made meanwhile.
        if self.head is before or self.head is None or self.head.number < head.number:
            self.head = head
        return self.head

    async def ask(self, query: Callable[[Head], T]) -> T:
        """Put a query to the cache, once that stands at the head."""
        cause = None
        for attempt in range(_TRIES):
            try:
                if self.head:
                    return await asyncio.to_thread(query, self.head)
            except Stale as stale:
                cause = stale.__cause__
            try:
                async with self._following:
                    if attempt or not self.head or not await self._is_current(self.head):
                        await self.follow(await self.read_head())
            except Stale as stale:
                cause = stale.__cause__
        raise Away(f"The indexes of {self.place} cannot be cached: {cause or 'it keeps changing'}.")

    async def follow(self, head: Head) -> None:
        """Move the cache to a head, reading only the lists and indexes that it lacks."""
        if await self._is_current(head):
            return
        lists, known = {}, await asyncio.to_thread(self.cache.lists)
        try:
            for name in set(head.lists) - known:
                value = await records.read_either(self.objects, name, self.keys.identities)
                lists[name] = [Pack(**pack) for pack in value]
        except (Damaged, WrongKey):
            if (await self.read_head()).id != head.id:
                raise Stale from None
            lists, head = {}, await heads.recover(self.objects, head)
            self.head = head
        named = [*head.recent, *(pack for packs in lists.values() for pack in packs)]
        unknown = await asyncio.to_thread(self.cache.unknown, named)
        for at in range(0, len(unknown), _AT_ONCE):
            loads = map(self._load, unknown[at : at + _AT_ONCE])
            for outcome in await asyncio.gather(*loads, return_exceptions=True):
                if outcome:
                    raise outcome
        await asyncio.to_thread(self.cache.move_to, head, lists)

    async def _is_current(self, head: Head) -> bool:
        return await asyncio.to_thread(self.cache.stands_at, head)

    async def _load(self, pack: Pack) -> None:
        identities = self.keys.identities
        found = await index.read(self.objects, pack.name, identities)
        if found is None:
            await self._require_key(pack)
            found = await index_anew(self.objects, pack.name, pack.size, identities)
        pack = pack._replace(size=found.layout.size, blocks=pack.blocks or len(found.extents))
        await asyncio.to_thread(self.cache.add, pack, found)

    async def _require_key(self, pack: Pack) -> None:
        """A key that is newer than a pack must not make it pass for an empty one."""
        refusals = 0
        for name in (index.object_name(pack.name), f"packs/{pack.name}"):
            start = await self.objects.get_range(name, 0, age.LONGEST_HEADER)
            try:
                age.open_header(start or b"", self.keys.identities)
            except WrongKey:
                refusals += 1
            except Damaged:
                pass
        if refusals == 2:
            raise WrongKey(f"This key does not open the older packs of {self.place}.")
