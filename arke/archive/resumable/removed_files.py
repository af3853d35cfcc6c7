"""Dropping the uploads that hold or name a file that was destroyed or swept."""

import asyncio
from collections.abc import Collection, Mapping
from contextlib import suppress

from arke.archive.resumable.folders import UploadFolders
from arke.archive.resumable.partial_file import PartialFile, UploadRecord
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, removal, uploads, uses
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE


def among(sql: Sql, files: Collection[Cid]) -> set[Cid]:
    """Those of these stored files that the archive no longer keeps."""
    swept = uses.unnamed(sql, set(files)) - {row.file for row in uploads.of_files(sql, files)}
    return swept.union(removal.destroyed(sql, files))


async def drop_uploads(folders: UploadFolders, catalog: Catalog) -> None:
    """Unfinished ones go first, so that one which finishes meanwhile is not missed."""
    if unfinished := await asyncio.to_thread(folders.unfinished):
        starts = await asyncio.to_thread(_first_chunks, unfinished)
        for file in await catalog.read(_possible_copies, unfinished, starts):
            await asyncio.to_thread(file.remove)
    if finished := await asyncio.to_thread(folders.finished):
        gone = await catalog.read(among, {Cid(r.cid) for r in finished.values() if r.cid})
        for path in (path for path, record in finished.items() if record.cid in gone):
            await asyncio.to_thread(path.unlink, missing_ok=True)
    await asyncio.to_thread(folders.remove_expired)  # and what another process is still removing


def _first_chunks(unfinished: Mapping[PartialFile, UploadRecord]) -> dict[PartialFile, Cid]:
    found = {}
    for file, record in unfinished.items():
        with suppress(FileNotFoundError):
            if record.offset >= CHUNK_SIZE:
                [found[file]] = file.leaves(1)
    return found


def _possible_copies(
    sql: Sql, unfinished: Mapping[PartialFile, UploadRecord], starts: Mapping[PartialFile, Cid]
) -> list[PartialFile]:
    """The uploads that start like a file destroyed since they began, or are too short to tell.

    An earlier destruction does not count, since a redacted copy may start like its original.
    """
    holders, newest = blocks.holders(sql, set(starts.values())), removal.last_destruction(sql)

    def is_possible_copy(record: UploadRecord, start: Cid | None) -> bool:
        if start is None:
            return newest > record.begun_after
        files = {start, *holders.get(start, ()), Cid(record.expected or start)}
        return any(row.seq > record.begun_after for row in removal.destroyed(sql, files).values())

    return [file for file in unfinished if is_possible_copy(unfinished[file], starts.get(file))]
