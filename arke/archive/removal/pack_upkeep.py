"""The publisher's background work on a bucket: merging small packs, and clearing up after crashes.

It is a task of its own, so no write waits for it. When there is nothing to do, it asks only the
catalog, apart from one listing a day.
"""

import asyncio
import logging
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate

from arke.archive.archive import Archive
from arke.catalog.files import blocks, pack_upkeep, removal
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import ArkeError
from arke.node.bucket import BucketNode
from arke.node.bucket.writer import PACK_BLOCKS, PACK_BYTES
from arke.packs import merging

logger = logging.getLogger(__name__)

_POLL, _RETRY, _FIRST_LISTING, _DAY = 5, 60, 600, 86_400  # in seconds
MERGE_AFTER = 60_000
"""In milliseconds. A burst of writes is then merged in a few large steps."""
REVIEW_AFTER = 600_000
"""In milliseconds. An adopted pack may be one that another server is just adding."""
_CONSIDERED, _MERGED_AT_ONCE = 1000, 64


@dataclass
class PackUpkeep:
    archive: Archive
    node: BucketNode
    _damaged: set[str] = field(default_factory=set)
    """Packs whose merge met damage. They are tried again after the next listing."""

    async def repeat(self) -> None:
        listing_due, pause = time.monotonic() + _FIRST_LISTING, _POLL
        while True:
            await asyncio.sleep(pause)
            pause = _POLL
            try:
                if not self.archive.publisher.is_leading or (await self.archive.state()).halted:
                    continue
                if time.monotonic() > listing_due:
                    await self.look_over()
                    listing_due = time.monotonic() + _DAY
                if await self.merge() | await self.review():
                    pause = 0
            except Exception as error:
                is_bug, pause = not isinstance(error, ArkeError), _RETRY
                logger.warning("The upkeep of packs waits: %s", error, exc_info=is_bug)

    async def merge(self) -> bool:
        """Make one merge, and return whether one was due."""
        before = clock.now() - MERGE_AFTER
        small = await self.archive.catalog.read(pack_upkeep.small, _CONSIDERED)
        settled = (pack for pack in small if pack.at < before and pack.name not in self._damaged)
        alike = merging.next_merge(settled, _MERGED_AT_ONCE)
        shares = accumulate(max(x.size / PACK_BYTES, x.blocks / PACK_BLOCKS) for x in alike)
        names = [pack.name for pack, share in zip(alike, shares, strict=True) if share <= 1]
        if names:
            self._damaged |= await self.node.rewriter.merge(names)
        return bool(names)

    async def review(self) -> bool:
        """Judge one adopted pack, and return whether one was due.

        It may be a crashed rewrite's twin of others, or have arrived after a destruction. What
        else it holds stays, and if no version names that, a sweep takes it.
        """
        catalog = self.archive.catalog
        if name := await catalog.read(pack_upkeep.next_adopted, clock.now() - REVIEW_AFTER):
            await self.node.rewriter.drop_if_redundant(name)
            cids = [extent.cid for extent in await self.node.locations.extents(name)]
            erased = await catalog.read(removal.erased_among, cids)
            await catalog.write(partial(_note_reviewed, name, erased))
        return bool(name)

    async def look_over(self) -> None:
        """Adopt what crashes left, and delete what a crash or a lock has kept until now."""
        catalog, rewriter = self.archive.catalog, self.node.rewriter
        await self.node.refill.run()
        undeleted = await catalog.read(pack_upkeep.undeleted)
        if gone := undeleted - await rewriter.clear_deleted():
            await catalog.write(lambda tx: pack_upkeep.note_deleted(tx.sql, gone))
        self._damaged.clear()


def _note_reviewed(name: str, erased: set[Cid], tx: Tx) -> None:
    holders = erased.union(*blocks.holders(tx.sql, erased).values())
    removal.ask_to_erase(tx, removal.destroyed(tx.sql, holders))
    pack_upkeep.note_reviewed(tx.sql, name)
