"""Objects as the files of a folder."""

import errno
import fcntl
import hashlib
import os
import secrets
import shutil
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import TypeVar

from arke import disk
from arke.objects import patience
from arke.objects.errors import Away, Changed, Full, Locked, Refused
from arke.objects.protocol import Entry, Guard, Tagged

T = TypeVar("T")
_DRAFTS = "drafts"
_SECTOR = 4096
_HARMLESS = {_DRAFTS, "lost+found", "System Volume Information", "$RECYCLE.BIN"}


class FolderObjects:
    """Without its marker the folder is away: it may be the bare mount point of a missing disk."""

    def __init__(self, root: Path, marker: str) -> None:
        self._root = root
        self._marker = marker

    async def establish(self, marker: bytes) -> None:
        def work() -> None:
            if not self._root.parent.is_dir():
                raise Away(f"There is no folder {self._root.parent}. Is its disk mounted?")
            if self._root.exists() and not self._root.is_dir():
                raise Refused(f"{self._root} is a file. Give an empty folder.")
            disk.make_folder(self._root)
            if any(p.name not in _HARMLESS and p.name[0] != "." for p in self._root.iterdir()):
                raise Refused(f"{self._root} holds other files. Give an empty folder.")
            self._put(self._marker, marker)

        await self.call(work, marked=False)

    async def is_established(self) -> bool:
        return await self.call((self._root / self._marker).is_file, marked=False)

    async def get(self, name: str) -> bytes | None:
        return await self.call(lambda: self._read(name))

    async def get_tagged(self, name: str) -> Tagged | None:
        data = await self.get(name)
        return None if data is None else Tagged(data, _tag(data))

    async def get_range(self, name: str, start: int, length: int) -> bytes | None:
        return await self.call(lambda: self._read(name, start, length))

    async def entries(self, folder: str) -> list[Entry]:
        def work() -> list[Entry]:
            found = []
            with suppress(FileNotFoundError), os.scandir(self._root / folder) as files:
                for file in files:
                    with suppress(FileNotFoundError):
                        if file.is_file() and not file.name.startswith("."):
                            stat = file.stat()
                            at = stat.st_mtime_ns // 1_000_000
                            found.append(Entry(f"{folder}/{file.name}", stat.st_size, at))
            self._require_marker()
            return sorted(found)

        return await self.call(work)

    async def names_below(self, folder: str, after: str) -> list[str]:
        def work() -> list[str]:
            files = (path for path in (self._root / folder).rglob("[!.]*") if path.is_file())
            names = sorted(path.relative_to(self._root).as_posix() for path in files)
            self._require_marker()
            return [name for name in names if name > after]

        return await self.call(work)

    def upload(self, name: str) -> "FolderUpload":
        return FolderUpload(self, Draft(self._root, name))

    async def put(self, name: str, data: bytes) -> None:
        await self.call(lambda: self._put(name, data))

    async def put_if_new(self, name: str, data: bytes) -> str:
        return await self.call(lambda: self._put_if(name, data, None))

    async def put_if_match(self, name: str, data: bytes, tag: str) -> str:
        return await self.call(lambda: self._put_if(name, data, tag))

    async def delete(self, name: str) -> bool:
        def work() -> None:
            with suppress(FileNotFoundError):
                _path_of(self._root, name).unlink()
                disk.sync(_path_of(self._root, name).parent)

        await self.call(work)
        return False

    async def erase(self, name: str) -> bool:
        return await self.delete(name)

    async def deleted(self, folder: str) -> list[str]:
        return []

    async def answers_without_keys(self, name: str) -> bool:
        return False

    async def keeps_versions(self) -> bool:
        return False

    async def room(self) -> int | None:
        return await self.call(lambda: shutil.disk_usage(self._root).free)

    @asynccontextmanager
    async def lock(self) -> AsyncIterator[Guard]:
        def take() -> FileIO:
            file = FileIO(self._root / ".lock", "a")
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise Locked(f"Another process is writing to {self._root}.") from None
            shutil.rmtree(self._root / _DRAFTS / "uploads", ignore_errors=True)
            for draft in (self._root / _DRAFTS).glob("*"):  # a small write needs no lock
                with suppress(OSError):
                    if draft.stat().st_mtime < time.time() - 3600:
                        draft.unlink()
            return file

        async def guard() -> None:
            """The kernel keeps this lock for as long as the process lives."""

        with await self.call(take):
            yield guard

    async def call(self, work: Callable[[], T], *, marked: bool = True) -> T:
        def explained() -> T:
            try:
                if marked:
                    self._require_marker()
                return work()
            except OSError as error:
                if disk.is_full(error):
                    raise Full(f"The disk of {self._root} is full.") from None
                if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
                    raise Refused(f"{self._root} may not be used: {error.strerror}.") from None
                raise Away(f"{self._root} cannot be used: {error.strerror}.") from None

        return await patience.call(str(self._root), explained)

    def _require_marker(self) -> None:
        if not (self._root / self._marker).is_file():
            raise Away(f"{self._root} is away: it has no {self._marker}. Is its disk mounted?")

    def _read(self, name: str, start: int = 0, length: int | None = None) -> bytes | None:
        try:
            file = FileIO(_path_of(self._root, name))
        except FileNotFoundError:
            self._require_marker()
            return None
        with file:
            left = max(0, os.fstat(file.fileno()).st_size - start)
            return _read_around_damage(file, start, left if length is None else min(length, left))

    def _put(self, name: str, data: bytes) -> None:
        draft = Draft(self._root, name, _DRAFTS)
        try:
            draft.write(data)
            draft.finish()
        finally:
            draft.abandon()

    def _put_if(self, name: str, data: bytes, tag: str | None) -> str:
        # A lock and not a hard link, which the file systems of most USB disks lack.
        with FileIO(self._root / ".turn", "a") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            present = self._read(name)
            if present != data and tag != (None if present is None else _tag(present)):
                raise Changed(f"Another writer has changed {name} in {self._root}.")
            self._put(name, data)
        return _tag(data)


class Draft:
    """A file that gets its name once it is whole. The next lock clears abandoned uploads."""

    def __init__(self, root: Path, name: str, folder: str = f"{_DRAFTS}/uploads") -> None:
        self._root, self._target = root, _path_of(root, name)
        self._path = root / folder / secrets.token_hex(12)
        self._file: FileIO | None = None

    def write(self, data: bytes) -> None:
        file, rest = self._open(), memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]
        if len(data) > 1 << 18 and hasattr(os, "posix_fadvise"):
            # This starts the writing to disk, so that little is left to wait for at the end.
            os.posix_fadvise(file.fileno(), file.tell() - len(data), 0, os.POSIX_FADV_DONTNEED)

    def finish(self) -> None:
        with self._open() as file:
            os.fsync(file.fileno())
        self._make_folder(self._target.parent)
        os.replace(self._path, self._target)
        disk.sync(self._target.parent)

    def abandon(self) -> None:
        if self._file:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
            with suppress(OSError):
                self._file.close()

    def _open(self) -> FileIO:
        if self._file is None:
            self._make_folder(self._path.parent)
            self._file = FileIO(self._path, "x")
        return self._file

    def _make_folder(self, folder: Path) -> None:
        """It never makes the root."""
        if folder != self._root and not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir(exist_ok=True)
            disk.sync(folder.parent)


class FolderUpload:
    def __init__(self, objects: FolderObjects, draft: Draft) -> None:
        self._objects, self._draft = objects, draft

    async def write(self, data: bytes) -> None:
        await self._objects.call(lambda: self._draft.write(data))

    async def finish(self) -> None:
        await self._objects.call(self._draft.finish)

    async def abandon(self) -> None:
        with suppress(Away):
            await self._objects.call(self._draft.abandon, marked=False)


def _path_of(root: Path, name: str) -> Path:
    """Names are read from objects, which anyone who had the disk may have changed."""
    if name.startswith("/") or ".." in name.split("/") or "\0" in name:
        raise Refused(f"{name[:80]!r} is no name of an object in {root}.")
    return root / name


def _tag(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read_around_damage(file: FileIO, start: int, length: int) -> bytes:
    parts, end, step = [], start + length, length
    while start < end:
        size = min(end - start, step if step > _SECTOR else _SECTOR - start % _SECTOR)
        try:
            part = os.pread(file.fileno(), size, start)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EBADMSG):
                raise
            if step > _SECTOR:
                step = _SECTOR
                continue
            part = bytes(size)
        if not part:
            break
        parts.append(part)
        start += len(part)
    return b"".join(parts)
