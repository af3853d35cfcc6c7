"""What an open archive does about removals, beside the publisher's erasure."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from arke.archive.archive import Archive
from arke.archive.removal.job_files import follow_removals


@asynccontextmanager
async def clearing_up(archive: Archive) -> AsyncIterator[None]:
    work, recent = [], archive.files.recent
    if archive.settings.catalog_url:
        work.append(follow_removals(archive.job_folders, archive.catalog, recent))
    if archive.settings.node_kind == "bucket":
        from arke.archive.removal.pack_upkeep import PackUpkeep  # it loads the library of ciphers
        from arke.node.bucket import BucketNode

        assert isinstance(archive.node, BucketNode)
        recent.also_clear(archive.node.cache.clear)
        work.append(PackUpkeep(archive, archive.node).repeat())
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
