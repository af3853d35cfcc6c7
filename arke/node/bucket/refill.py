"""Filling the table of locations from the bucket, when the catalog is new or behind."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress

from arke.ipld.cid import Cid
from arke.model.log import tips as layout
from arke.node.staging import in_slices
from arke.objects.errors import Full, Refused
from arke.objects.protocol import Entry, ObjectStore
from arke.packs import Pack, index
from arke.packs.locations import Listing, Locations
from arke.packs.pack_reader import index_anew
from arke.packs.tasks import in_order

INDEXED_BYTES = 1 << 20
"""A smaller pack has no index. Reading the pack takes one request, as reading an index would."""
_NAME = re.compile(r"packs/(([a-z]+)-[0-9a-f]{32}\.car)")
_AT_ONCE = 8


class Refill:
    def __init__(
        self,
        objects: ObjectStore,
        locations: Locations,
        read_tip: Callable[[str], Awaitable[bytes | None]],
    ) -> None:
        self._objects, self._locations, self._read_tip = objects, locations, read_tip
        self._turn = asyncio.Lock()
        self._is_checked = False
        self._lost = set[str]()

    async def if_behind(self) -> bool:
        """Refill a table that lacks the head's block. Return whether a look-up is worth repeating.

        A process checks this once.
        """
        if self._is_checked:
            return False
        async with self._turn:
            if not self._is_checked:
                head = await self._head()
                if not (head and await self._locations.find([head])):
                    await self._run(head)
                self._is_checked = True
        return True

    async def after_loss(self, packs: set[str]) -> None:
        """The table names packs that are gone. It may be from before they were rewritten."""
        async with self._turn:
            if not packs <= self._lost:
                await self._run(await self._head())
                self._lost |= packs

    async def run(self) -> None:
        """Add every pack that the table lacks, even one whose writer died before it could."""
        async with self._turn:
            await self._run(await self._head())

    async def _head(self) -> Cid | None:
        with suppress(ValueError):
            return layout.decode_tip(await self._read_tip(layout.HEAD) or b"")
        return None

    async def _run(self, head: Cid | None) -> None:
        """The head's pack is added last, so a refill that was cut off is taken up again."""
        last: list[Listing] = []
        for some in in_slices(await self._objects.entries("packs")):
            stored = [pack for entry in some if (pack := _pack(entry))]
            known = await self._locations.known([pack.name for pack in stored])
            new = [pack for pack in stored if pack.name not in known]
            async with aclosing(in_order(lambda p: self._add(p, head), new, _AT_ONCE)) as added:
                last += [listing async for listing in added if listing]
        if last:
            await self._locations.adopt(last)

    async def _add(self, pack: Pack, head: Cid | None) -> Listing | None:
        """Return the listing instead, if it has the head."""
        is_indexed = pack.size >= INDEXED_BYTES
        if not (found := await index.read(self._objects, pack.name, ()) if is_indexed else None):
            found = await index_anew(self._objects, pack.name, pack.size, ())
            if is_indexed and found.extents:
                with suppress(Refused, Full):  # keys that only read are enough for a refill
                    await index.write(self._objects, pack.name, found, None)
        listing = pack._replace(blocks=len(found.extents)), found.extents
        if any(extent.cid == head for extent in found.extents):
            return listing
        await self._locations.adopt([listing])
        return None


def _pack(entry: Entry) -> Pack | None:
    named = _NAME.fullmatch(entry.name)
    return Pack(named[1], named[2], entry.size, 0, entry.at) if named else None
