"""Each server clears its own uploads: at its start, after any removal, and as they expire."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from arke.archive.archive import Archive
from arke.archive.resumable import removed_files
from arke.archive.resumable.folders import UploadFolders
from arke.model.errors import ArkeError

logger = logging.getLogger(__name__)

_LONGEST_PAUSE_SECONDS = 60


@asynccontextmanager
async def sweeping_uploads(archive: Archive) -> AsyncIterator[None]:
    folders, removal = UploadFolders(archive.settings), asyncio.Event()
    pause = min(_LONGEST_PAUSE_SECONDS, 1 + archive.settings.upload_expiry_hours * 3600)
    archive.files.recent.also_clear(removal.set)

    async def run() -> None:
        is_checked = False
        while True:
            try:
                if is_checked:
                    await asyncio.to_thread(folders.remove_expired)
                else:
                    await removed_files.drop_uploads(folders, archive.catalog)
                is_checked = True
            except (ArkeError, OSError) as error:
                logger.warning("Unfinished uploads could not be swept: %s", error)
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await removal.wait()
                removal.clear()
                is_checked = False

    task = asyncio.create_task(run())
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
