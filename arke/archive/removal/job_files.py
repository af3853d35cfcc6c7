"""Deleting the copies of destroyed files that jobs hold. The jobs go on without them."""

import asyncio
import logging
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from arke.archive.files.recent_uploads import RecentUploads
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, removal
from arke.hashed_file import HashedFile
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.jobs.folders import JobFolders
from arke.model.errors import ArkeError

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 10


async def delete_destroyed(folders: JobFolders, catalog: Catalog) -> None:
    """A file is read whole only if its first chunk is a destroyed file's."""
    await folders.sweep(unfinished=set())
    for job_id in folders.ids():
        starts = await asyncio.to_thread(_first_chunks, folders.path(job_id))
        suspect = await catalog.read(_in_destroyed_files, set(starts.values()))
        cids = await asyncio.to_thread(_cids, [x for x in starts if starts[x] in suspect])
        destroyed = await catalog.read(removal.destroyed, set(cids.values()))
        for path in (path for path in cids if cids[path] in destroyed):
            path.unlink(missing_ok=True)


async def follow_removals(folders: JobFolders, catalog: Catalog, recent: RecentUploads) -> None:
    """For a server with a data folder of its own, which the publisher's erasure cannot reach."""
    removed = asyncio.Event()
    recent.also_clear(removed.set)
    if recent.removals:  # this server may have been down at the time
        removed.set()
    while await removed.wait():
        removed.clear()
        try:
            await delete_destroyed(folders, catalog)
        except (ArkeError, OSError) as error:
            logger.warning("Destroyed files could not be taken from jobs yet: %s", error)
            await asyncio.sleep(_RETRY_SECONDS)
            removed.set()


def _first_chunks(folder: Path) -> dict[Path, Cid]:
    found = {}
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with suppress(FileNotFoundError), path.open("rb") as file:  # its job may have ended
                found[path] = Cid.of(file.read(CHUNK_SIZE))
    return found


def _in_destroyed_files(sql: Sql, chunks: Collection[Cid]) -> set[Cid]:
    holders = blocks.holders(sql, chunks)
    destroyed = removal.destroyed(sql, set(chunks).union(*holders.values())).keys()
    return {chunk for chunk in chunks if destroyed & {chunk, *holders.get(chunk, ())}}


def _cids(paths: Iterable[Path]) -> dict[Path, Cid]:
    found = {}
    for path in paths:
        with suppress(FileNotFoundError):
            found[path] = HashedFile.of(path).cid
    return found
