"""A server checks its whole store at once after the embedded node has salvaged its table of blocks.

Nobody knows which blocks that has cost, and the next round may be months away.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from arke.archive.archive import Archive
from arke.jobs.progress import SILENT
from arke.model.errors import ArkeError
from arke.model.log import tips as layout
from arke.preservation.fixity.rounds import whole_round
from arke.preservation.fixity.store_check import StoreCheck

logger = logging.getLogger(__name__)

_POLL, _RETRY = 2, 60  # seconds


@asynccontextmanager
async def checking_after_salvage(archive: Archive) -> AsyncIterator[None]:
    task = asyncio.create_task(_watch(archive))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def _watch(archive: Archive) -> None:
    while archive.settings.node_kind == "embedded":
        try:
            if archive.publisher.is_leading and await archive.node.read_tip(layout.UNCHECKED):
                await whole_round(archive, StoreCheck(archive), SILENT)
        except Exception as error:
            is_bug = not isinstance(error, ArkeError)
            logger.error("The store cannot be checked yet: %s", error, exc_info=is_bug)
            await asyncio.sleep(_RETRY)
        await asyncio.sleep(_POLL)
