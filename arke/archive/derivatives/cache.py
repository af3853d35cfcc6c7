"""Derived images on disk: a folder for each stored file, shared by all processes.

Any entry may be deleted at any moment, so a caller keeps it open while using it.
"""

import asyncio
import fcntl
import logging
import os
import shutil
import time
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO, TypeVar

from arke import disk
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.catalog.catalog import Catalog
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError, NoSpace
from arke.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")
Make = Callable[[BinaryIO], Awaitable[object]]

_POLL_SECONDS, _RETRY_SECONDS, _FAILURE_SECONDS = 0.02, 1, 3600
_DISK_BLOCK, _LONGEST_NAME, _PURGE_BATCH = 4096, 200, 2000
# The cache has its own threads, so that writes never queue behind it in the default pool.
_THREADS = ThreadPoolExecutor(4, "picture-cache")


class PictureCache:
    def __init__(self, folder: Path, settings: Settings, catalog: Catalog) -> None:
        self._folder, self._catalog = folder, catalog
        # A trim leaves a tenth free, and each worker trims again when it has used its share.
        self._trim_target = settings.picture_cache_bytes * 9 // 10
        self._bytes_between_trims, self._bytes_until_trim = (
            settings.picture_cache_bytes // 10 // settings.workers,
            0,
        )
        self._purges = set[asyncio.Task[None]]()

    async def open(self, cid: Cid, name: str, make: Make) -> BinaryIO:
        """Open an entry. If no process has written it or is writing it, `make` writes it first.

        If `make` raises Undecodable, so does every call for the next hour.
        """
        if len(cid) > _LONGEST_NAME:
            raise Undecodable("its CID is too long")
        path = self._folder / cid / name
        try:
            while (entry := _open_cached(path)) is None:
                if draft := _lock_draft(path):
                    return await self._make(path, draft, make)
                await asyncio.sleep(_POLL_SECONDS)
        except OSError as error:
            logger.error("The cache of pictures cannot be written: %s", error)
            kind = NoSpace if disk.is_full(error) else ArkeError
            raise kind(f"The cache of pictures cannot be written: {error.strerror}.") from None
        return entry

    async def read(self, cid: Cid, name: str, make: Callable[[], Awaitable[bytes]]) -> bytes:
        async def write(draft: BinaryIO) -> None:
            draft.write(await make())

        with await self.open(cid, name, write) as entry:
            return entry.read()

    async def _make(self, path: Path, draft: BinaryIO, make: Make) -> BinaryIO:
        """The draft exists before any of the source is read, so a purge cannot miss it."""
        try:
            try:
                await make(draft)
            except Undecodable as fault:
                _require_room(draft)
                draft.truncate(0)
                os.pwrite(draft.fileno(), str(fault).encode(), 0)
                await self._publish(draft, path, _failure_path(path))
                raise
            await self._publish(draft, path, path)
        except BaseException:
            with suppress(OSError), draft:
                if _is_draft_of(path, draft):
                    _draft_path(path).unlink()
                    path.parent.rmdir()  # or each request for an unknown CID would leave a folder
            raise
        draft.seek(0)
        return draft

    async def _publish(self, draft: BinaryIO, path: Path, name: Path) -> None:
        draft.flush()
        await _in_thread(lambda: os.fsync(draft.fileno()))
        with suppress(FileNotFoundError):
            if _is_draft_of(path, draft):
                _draft_path(path).replace(name)
        self._bytes_until_trim -= os.fstat(draft.fileno()).st_size + 2 * _DISK_BLOCK
        if self._bytes_until_trim < 0:
            self._bytes_until_trim = self._bytes_between_trims
            await _in_thread(lambda: self._trim(name))

    def _trim(self, newest: Path) -> None:
        """Delete the least recently used entries.

        Spare `newest`, and drafts that are being written.
        """
        entries, folders = [], self._folder_names()
        for folder in folders:
            with suppress(OSError), os.scandir(self._folder / folder) as found:
                entries += [((s := e.stat()).st_mtime, 512 * s.st_blocks, e.path) for e in found]
        excess = (
            sum(size for _, size, _ in entries) + _DISK_BLOCK * len(folders) - self._trim_target
        )
        for used, size, path in sorted(entries):
            if excess <= 0:
                break
            is_being_written = path.endswith(".draft") and used > time.time() - _FAILURE_SECONDS
            if path != str(newest) and not is_being_written:
                with suppress(OSError):
                    excess -= size
                    os.unlink(path)
                    os.rmdir(os.path.dirname(path))
                    excess -= _DISK_BLOCK

    async def purge(self) -> None:
        """Remove what came from any file that is destroyed, or that no version names."""
        names = list(map(Cid, await _in_thread(self._folder_names)))
        for start in range(0, len(names), _PURGE_BATCH):
            some = names[start : start + _PURGE_BATCH]
            ends = await self._catalog.read_aside(partial(uses.open_from, files=some))
            if gone := [cid for cid in some if ends.get(cid, uses.DESTROYED) == uses.DESTROYED]:
                await _in_thread(partial(self._remove, gone))

    async def forget(self, files: Collection[Cid]) -> None:
        """Remove what came from these files, and any failure to decode them."""
        await _in_thread(partial(self._remove, list(files)))

    def purge_soon(self) -> None:
        async def until_done() -> None:
            while True:
                with suppress(ArkeError):
                    return await self.purge()
                await asyncio.sleep(_RETRY_SECONDS)

        self._purges.add(task := asyncio.create_task(until_done()))
        task.add_done_callback(self._purges.discard)

    async def close(self) -> None:
        """Cancel the running purges. The next start purges again."""
        for task in self._purges:
            task.cancel()
        await asyncio.gather(*self._purges, return_exceptions=True)

    def _folder_names(self) -> list[str]:
        with suppress(OSError):
            return [name for name in os.listdir(self._folder) if name.isascii()]  # noqa: PTH208
        return []

    def _remove(self, names: list[Cid]) -> None:
        """Rename each folder before deleting it, so that nothing is derived from a half-deleted
        one.
        """
        for name in names:
            try:
                moved = (self._folder / name).rename(self._folder / f"gone-{token_hex(8)}")
                shutil.rmtree(moved, ignore_errors=True)
            except FileNotFoundError:
                pass
            except OSError as error:
                logger.error("Pictures of a removed file are left in the cache: %s", error)


def _require_room(draft: BinaryIO) -> None:
    """A decoder that cannot write blames the file. A write here tells the real cause."""
    draft.seek(0, os.SEEK_END)
    draft.write(os.urandom(16 * _DISK_BLOCK))
    draft.flush()


def _in_thread(work: Callable[[], T]) -> Awaitable[T]:
    return asyncio.get_running_loop().run_in_executor(_THREADS, work)


def _draft_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.draft")


def _failure_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.fault")


def _is_draft_of(path: Path, draft: BinaryIO) -> bool:
    return os.path.samestat(os.fstat(draft.fileno()), _draft_path(path).stat())


def _open_cached(path: Path) -> BinaryIO | None:
    with suppress(FileNotFoundError):
        os.utime(path)
        return path.open("rb")
    with suppress(FileNotFoundError):
        if (fault := _failure_path(path)).stat().st_mtime > time.time() - _FAILURE_SECONDS:
            raise Undecodable(fault.read_text(errors="replace"))
    return None


def _lock_draft(path: Path) -> BinaryIO | None:
    """Return an empty, locked draft, or None if another caller holds it or has just finished."""
    with suppress(FileNotFoundError, BlockingIOError), ExitStack() as stack:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(_draft_path(path), os.O_RDWR | os.O_CREAT, 0o600)
        draft = stack.enter_context(open(descriptor, "r+b"))
        fcntl.flock(draft, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if _is_draft_of(path, draft):
            draft.truncate(0)
            stack.pop_all()
            return draft
    return None
