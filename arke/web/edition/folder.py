"""The edition's folder. All that is written or removed goes through here.

A pass names every file that should exist. The folder writes those that differ, and then removes
the rest of its own. It never touches what it did not write, and follows no symbolic link.
"""

import errno
import hashlib
import os
import sqlite3
import stat
from collections.abc import AsyncIterable, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cachetools import LRUCache

from arke.archive.edition import OWN_FOLDER
from arke.web.edition.written_files import Written, WrittenFiles

_BAD_NAME = errno.EINVAL, errno.ENAMETOOLONG, errno.EILSEQ
_NOT_THERE = errno.ENOENT, errno.ENOTDIR, *_BAD_NAME


class _InTheWay(Exception):
    pass


class Folder:
    is_removing = False
    """While it is set, nothing is written, and a file that differs is removed."""

    def __init__(
        self,
        root: Path,
        written_files: WrittenFiles,
        work: sqlite3.Connection,
        fault: Callable[[str], None],
    ) -> None:
        self.root, self.written_files, self._work, self._fault = root, written_files, work, fault
        self.written = self.removed = 0
        self._real_folders = LRUCache[str, bool](4000)
        work.execute("CREATE TABLE named (path TEXT PRIMARY KEY) WITHOUT ROWID")

    def write(
        self,
        path: str,
        data: bytes | Iterable[bytes],
        pi: str | None = None,
        cid: str | None = None,
        is_index: bool = False,
    ) -> bool:
        """Return whether the file is now there. `is_index` says that it tells of many entities."""
        if isinstance(data, bytes):
            file = Written(path, hashlib.sha256(data).digest()[:16], len(data), pi, cid, is_index)
            if (is_there := self._settle(file)) is not None:
                return is_there
            data = [data]
        with self._draft() as (draft, add):
            size, digest = 0, hashlib.sha256()
            for piece in data:
                size += add(piece)
                digest.update(piece)
            file = Written(path, digest.digest()[:16], size, pi, cid, is_index)
            return self._put(file, draft) if (x := self._settle(file)) is None else x

    async def write_stored(self, path: str, pieces: AsyncIterable[bytes], cid: str) -> None:
        """Its CID is in its path, and says what it holds."""
        with self._draft() as (draft, add):
            size = 0
            async for piece in pieces:
                size += add(piece)
            self._put(Written(path, b"", size, None, cid, False), draft)

    def keep(self, path: str) -> bool:
        """If an earlier run wrote the file and it is there, it stays as it is."""
        if is_there := self._is_there(self.written_files.file(path)):
            self._name(path)
        return is_there

    def paths(self, prefix: str = "") -> Iterator[str]:
        """Those that this run has written or kept so far."""
        query = "SELECT path FROM named WHERE path >= ? AND path < ? ORDER BY path"
        return (path for (path,) in self._work.execute(query, (prefix, f"{prefix}\U0010ffff")))

    def remove(self, is_unwanted: Callable[[Written], bool]) -> None:
        for file in self.written_files.files():
            if is_unwanted(file):
                self._remove(file.path)

    def sweep(self) -> None:
        """Remove what this run has not named, and leave no trace of anything that was removed."""
        query = "SELECT 1 FROM named WHERE path = ?"
        self.remove(lambda file: not self._work.execute(query, (file.path,)).fetchone())
        self.tidy()

    def tidy(self) -> None:
        """Remove the folders that are left empty, and scrub the record."""
        if self.written_files.note("is_untidy") != "yes":
            return
        for path in self.written_files.folders():
            try:
                if self._is_inside(path):
                    os.rmdir(f"{self.root}/{path}")
            except OSError as error:
                if error.errno not in _NOT_THERE:
                    continue  # it is not empty
            self.written_files.forget_folder(path)
            self._real_folders.pop(path, None)
        self.written_files.scrub()
        self.written_files.set_note("is_untidy", "no")

    def _name(self, path: str) -> None:
        self._work.execute("INSERT OR IGNORE INTO named VALUES (?)", (path,))

    def _settle(self, file: Written) -> bool | None:
        """Whether the file is there, or None if it has yet to be written."""
        old = self.written_files.file(file.path)
        if old and old.digest == file.digest and self._is_there(old):
            if old != file:
                self.written_files.add(file)
            self._name(file.path)
            return True
        if self.is_removing and old:
            self._remove(file.path)
        return False if self.is_removing else None

    def _is_there(self, file: Written | None) -> bool:
        if file is None or file.digest is None:
            return False
        found = self._status(file.path)
        return bool(found and stat.S_ISREG(found.st_mode) and found.st_size == file.size)

    def _status(self, path: str) -> os.stat_result | None:
        try:
            return os.lstat(f"{self.root}/{path}") if self._is_inside(path) else None
        except OSError as error:
            if error.errno not in _NOT_THERE:
                raise
        return None

    def _is_inside(self, path: str) -> bool:
        """Whether the way to it leads only through real folders below the root."""
        parent, slash, name = path.rpartition("/")
        if not _is_name(name) or path == OWN_FOLDER:
            return False
        if slash and not self._real_folders.get(parent):
            if not ((found := self._status(parent)) and stat.S_ISDIR(found.st_mode)):
                return False
            self._real_folders[parent] = True
        return True

    @contextmanager
    def _draft(self) -> Iterator[tuple[str, Callable[[bytes], int]]]:
        draft = f"{self.written_files.drafts}/{os.urandom(8).hex()}"

        def add(piece: bytes) -> int:
            left = memoryview(piece)
            while left:
                left = left[os.write(descriptor, left) :]
            return len(piece)

        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            yield draft, add
        finally:
            os.close(descriptor)
            with suppress(FileNotFoundError):
                os.unlink(draft)

    def _put(self, file: Written, draft: str) -> bool:
        """The record has a name before the disk does, so a killed run forgets no file."""
        path = file.path
        try:
            missing = self._missing_folders(path)
            if (found := self._status(path)) and not (
                stat.S_ISREG(found.st_mode) and self.written_files.file(path)
            ):
                raise _InTheWay(path)
            for folder in missing:
                self.written_files.add_folder(folder)
            self.written_files.add(file._replace(digest=None))
            self.written_files.commit()
            for folder in missing:
                os.mkdir(f"{self.root}/{folder}")
            os.replace(draft, f"{self.root}/{path}")
        except _InTheWay as error:
            self._fault(f"{error} is in the way, and the export did not write it. Move it away.")
            return False
        except OSError as error:
            if error.errno not in _BAD_NAME:
                raise
            self._fault(f"This disk cannot hold the name {path}.")
            self._remove(path)
            return False
        self.written_files.add(file)
        self._name(path)
        self.written += 1
        return True

    def _missing_folders(self, path: str) -> list[str]:
        """From the top down."""
        segments = path.split("/")
        if not all(map(_is_name, segments)) or segments[0] == OWN_FOLDER:
            raise ValueError(f"{path!r} is no path within the edition")
        missing = list[str]()
        while not self._is_inside(path):
            path = path.rpartition("/")[0]
            if self._status(path):
                raise _InTheWay(path)
            missing.insert(0, path)
        return missing

    def _remove(self, path: str) -> None:
        """The disk comes before the record, so a removal needs no room and forgets no file."""
        if (found := self._status(path)) and stat.S_ISREG(found.st_mode):
            os.unlink(f"{self.root}/{path}")
            self.removed += 1
        self.written_files.set_note("is_untidy", "yes")
        self.written_files.forget(path)
        self._work.execute("DELETE FROM named WHERE path = ?", (path,))


def _is_name(segment: str) -> bool:
    return segment not in ("", ".", "..") and "\0" not in segment
