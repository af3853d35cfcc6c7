"""One viewer's resumable uploads. A whole one goes through the same intake as any other."""

import asyncio
import os
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager, suppress
from functools import partial
from typing import TypeVar

from arke import disk
from arke.archive.access import node_privacy
from arke.archive.access.current_access import destroyed_among
from arke.archive.archive import Archive
from arke.archive.files.upload import uploading
from arke.archive.gate import block_access
from arke.archive.resumable import removed_files
from arke.archive.resumable.folders import UploadFolders
from arke.archive.resumable.partial_file import PartialFile, UploadRecord
from arke.catalog.access.row_filter import seen_by
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model import limits
from arke.model.access import Viewer
from arke.model.errors import Conflict, Destroyed, Invalid, NotFound, StillStoring, TooLarge
from arke.node.staging import run_disk_work

T = TypeVar("T")

_POLL_SECONDS, _SILENCE_SECONDS = 0.05, 0.2
_WRITE_BYTES, _SAVE_BYTES, _SAVE_SECONDS = 1 << 20, 32 << 20, 1


class NoSuchUpload(NotFound):
    def __init__(self) -> None:
        super().__init__("This server has no such upload of yours. Begin it again.")


async def _on_disk(work: Callable[[], T]) -> T:
    def unless_removed() -> T:
        try:
            return work()
        except FileNotFoundError:
            raise NoSuchUpload from None

    return await run_disk_work(unless_removed)


def _refuse_if_seen_destroyed(seen: Sql, file: Cid) -> None:
    """To declare a CID proves nothing, so it must not reveal what a hidden entity once had."""
    block_access.refuse_destroyed(seen, [file] if destroyed_among(seen, [file]) else [])


class ResumableUploads:
    def __init__(self, archive: Archive, viewer: Viewer) -> None:
        self._archive, self._viewer, self._actor = archive, viewer, viewer.actor or ""
        self._folders = UploadFolders(archive.settings)

    def expiry(self, record: UploadRecord) -> float:
        return self._folders.expiry(record)

    async def begin(
        self, length: int, hidden: bool, metadata: str, expected: Cid | None
    ) -> tuple[str, UploadRecord]:
        """Refuse now whatever can be foreseen, so that nobody sends gigabytes in vain."""
        archive, viewer = self._archive, self._viewer
        if not disk.can_write(self._folders.root):
            raise NotFound("No upload can resume here: the data folder is read-only. Use /upload.")
        if length > (most := archive.settings.max_upload_bytes):
            raise TooLarge(f"An upload can be at most {most:,} bytes.", limit=most)
        if hidden:
            await node_privacy.require_private(archive)
        record = UploadRecord(
            length, hidden, metadata, expected, (await archive.state()).last_change
        )
        if expected:
            await archive.read(
                lambda sql: _refuse_if_seen_destroyed(seen_by(sql, viewer), expected)
            )
        await archive.node.ping()
        create = partial(self._folders.find_or_create, self._actor, record)
        upload_id, record = await run_disk_work(create)
        return upload_id, record if length else await self.look(upload_id)

    async def look(self, upload_id: str) -> UploadRecord:
        """A file that is whole but not stored, as after a crash or an outage, is stored first."""
        async with self._turn(upload_id) as (file, record):
            return await self._store_if_whole(file, record)

    async def append(
        self, upload_id: str, offset: int, body: Callable[[int], AsyncIterator[bytes]]
    ) -> UploadRecord:
        """`body` is given the most that it may yield."""
        async with self._turn(upload_id) as (file, record):
            if offset != record.offset:
                raise Conflict(
                    f"The upload is at byte {record.offset}, not {offset}. Go on from there.",
                    offset=record.offset,
                )
            pieces = body(record.length - offset)
            if offset < record.length:
                record = await self._receive(file, record, pieces)
            else:
                await anext(pieces, None)
            return await self._store_if_whole(file, record)

    async def cancel(self, upload_id: str) -> None:
        file = self._folders.partial_file(self._actor, upload_id)
        await _on_disk(lambda: self._read(file))
        await _on_disk(lambda: self._remove(file))

    def _read(self, file: PartialFile) -> UploadRecord:
        """The finished record is written before the folder goes, so one of the two is found."""
        finished = self._folders.finished_path(file)
        with suppress(FileNotFoundError):
            record = file.record()
            if not finished.exists():
                return record
        return UploadRecord.read(finished)

    def _remove(self, file: PartialFile) -> None:
        file.remove()
        self._folders.finished_path(file).unlink(missing_ok=True)

    @asynccontextmanager
    async def _turn(self, upload_id: str) -> AsyncIterator[tuple[PartialFile, UploadRecord]]:
        file = self._folders.partial_file(self._actor, upload_id)
        lock = await _wait_for_lock(file)
        try:
            record = await _on_disk(lambda: self._read(file))
            if await self._has_lapsed(record):
                await _on_disk(lambda: self._remove(file))
                raise NoSuchUpload
            yield file, record
        finally:
            if lock is not None:
                os.close(lock)

    async def _has_lapsed(self, record: UploadRecord) -> bool:
        stored = [Cid(record.cid)] if record.cid else []
        gone = await self._archive.read(removed_files.among, stored)
        return bool(gone) or self.expiry(record) <= time.time()

    async def _receive(
        self, file: PartialFile, saved: UploadRecord, pieces: AsyncIterator[bytes]
    ) -> UploadRecord:
        """Keep all that arrives, until the body ends or fails, or a newer request waits."""
        record, held, saved_at = saved, bytearray(), time.monotonic()

        def write(must_save: bool) -> None:
            nonlocal record, saved, saved_at
            if held:
                self._folders.require_room(len(held))
                record = file.append(record, bytes(held))
                held.clear()
            if (unsaved := record.offset - saved.offset) and (must_save or unsaved >= _SAVE_BYTES):
                record = saved = file.save(record)
                saved_at = time.monotonic()

        try:
            async with aclosing(_until_overtaken(file, pieces)) as arriving:
                async for piece in arriving:
                    held += piece
                    is_due = time.monotonic() - saved_at > _SAVE_SECONDS
                    # The last byte counts only once the body has ended there.
                    is_whole = record.offset + len(held) == record.length
                    if (is_due or len(held) >= _WRITE_BYTES) and not is_whole:
                        await _on_disk(partial(write, is_due))
        except (Conflict, Invalid):
            await _on_disk(partial(write, True))
            raise
        await _on_disk(partial(write, True))
        return record

    async def _store_if_whole(self, file: PartialFile, record: UploadRecord) -> UploadRecord:
        if record.cid or record.offset < record.length:
            return record
        if record.hidden:
            await node_privacy.require_private(self._archive)
        leaves = await _on_disk(lambda: file.leaves(-(-record.length // CHUNK_SIZE)))
        try:
            async with uploading(self._archive, self._viewer, record.hidden) as upload:
                cid = await _on_disk(lambda: upload.add_hashed(file.data, leaves))
                if record.expected not in (None, cid):
                    await _on_disk(file.remove)
                    raise Invalid(
                        f"The bytes that arrived are {cid}, not {record.expected}. "
                        "The file may have changed on the way. Begin again.",
                        expected=record.expected,
                        actual=cid,
                    )
        except Destroyed:
            await _on_disk(file.remove)
            raise
        finished = self._folders.finished_path(file)
        stored = await _on_disk(lambda: file.save(record._replace(cid=cid), finished))
        await _on_disk(file.remove)
        return stored


async def _wait_for_lock(file: PartialFile) -> int | None:
    """None if the folder is gone. Only a request that is storing the file does not give way."""
    deadline = time.monotonic() + limits.UPLOAD_TURN_SECONDS
    with suppress(FileNotFoundError), file.waiting():
        while (lock := disk.hold(file.folder)) is None and file.folder.exists():
            if time.monotonic() > deadline:
                raise StillStoring("The upload is still being stored. Ask again.")
            await asyncio.sleep(_POLL_SECONDS)
        return lock
    return None


async def _until_overtaken(
    file: PartialFile, pieces: AsyncIterator[bytes]
) -> AsyncGenerator[bytes, None]:
    """The pieces, with empty ones during a silence, until a newer request waits for the upload."""
    coming = asyncio.ensure_future(anext(pieces, None))
    try:
        while not file.is_waited_for():
            await asyncio.wait([coming], timeout=_SILENCE_SECONDS)
            if not coming.done():
                yield b""
            elif (piece := coming.result()) is None:
                return
            else:
                yield piece
                coming = asyncio.ensure_future(anext(pieces, None))
    finally:
        coming.cancel()
    if not file.folder.exists():
        raise NoSuchUpload
    raise Conflict("A newer request has taken over this upload. Ask for its offset again.")
