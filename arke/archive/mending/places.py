"""Where a good block may be had when the store's is missing or wrong."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from arke.catalog.catalog import Catalog
from arke.catalog.files import needed
from arke.ipld.cid import RAW, Cid
from arke.model.errors import ArkeError

logger = logging.getLogger(__name__)

CATALOG = "the catalog"
_SECONDS, _AT_ONCE = 20, 4


class Place(Protocol):
    name: str
    """What the record of damage calls it. It holds no secret."""

    async def blocks(self, cids: Collection[Cid]) -> Mapping[Cid, bytes]:
        """Those of the blocks that it has. The caller checks them, and limits the time.

        It raises an ArkeError if it is away.
        """

    async def close(self) -> None: ...


Finder = Callable[[], Awaitable[Sequence[Place]]]
"""Gives places for one attempt. They are closed after it."""


class Found(NamedTuple):
    data: bytes
    source: str


class Places:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self.finders = catalog, list[Finder]()
        self._turns, self._away = asyncio.Semaphore(_AT_ONCE), set[str]()

    async def find(self, cids: Collection[Cid]) -> dict[Cid, Found]:
        """Checked blocks, from the catalog's copy of the log and then from each place in turn."""
        own = await self._catalog.read(
            lambda sql: [needed.log_block(sql, cid) for cid in cids if cid.codec != RAW]
        )
        found = {block.cid: Found(block.data, CATALOG) for block in own if block}
        if len(found) == len(cids):
            return found
        async with self._turns:
            places = [place for finder in self.finders for place in await finder()]
            try:
                for place in sorted(places, key=lambda place: place.name in self._away):
                    if wanted := [cid for cid in cids if cid not in found]:
                        found |= await self._ask(place, wanted)
            finally:
                for place in places:
                    await place.close()
        return found

    async def _ask(self, place: Place, cids: list[Cid]) -> dict[Cid, Found]:
        try:
            async with asyncio.timeout(_SECONDS):
                given = await place.blocks(cids)
        except (ArkeError, TimeoutError) as error:
            if place.name not in self._away:
                logger.warning("Cannot mend from %s: %s", place.name, str(error) or "no answer")
            self._away.add(place.name)
            return {}
        self._away.discard(place.name)
        good = (cid for cid in cids if cid in given and cid.matches(given[cid]))
        return {cid: Found(given[cid], place.name) for cid in good}
