"""The files that a form lists by path and CID, since they were uploaded before it.

Each has an empty file at its path in the job's folder, so a source finds it as it finds any other.
Its bytes are read from the archive, and never lie in the data folder.
"""

import errno
import io
import os
from collections.abc import Generator, Iterable
from itertools import accumulate
from pathlib import Path, PosixPath
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.job_kinds import ListedFile, load_list
from arke.ingest.target_archive import TargetArchive
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.errors import Destroyed, Forbidden, NotFound

_HELD_BYTES = 128 << 20


class UploadedFiles:
    def __init__(self, archive: TargetArchive, folder: Path) -> None:
        """`folder` has the files that were sent with the form."""
        self._archive = archive
        self._listed = {folder / file.path: file for file in load_list(folder.parent)}
        for path in self._listed:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"")
        # A request for each small file would take longer than all the rest of the ingest.
        small = sorted({(f.size, f.cid) for f in self._listed.values() if f.size <= CHUNK_SIZE})
        totals = zip(small, accumulate(size for size, _ in small), strict=True)
        fitting = (cid for (_, cid), total in totals if total <= _HELD_BYTES)
        self._held = dict(archive.read_small_files(fitting))

    def file_at(self, path: Path) -> Path:
        """The path by which that file is read, whether it was listed or sent."""
        if path not in self._listed:
            return path
        file = _UploadedPath(path)
        file.listed = self._archive, self._listed[path], self._held.get(self._listed[path].cid)
        return file

    def note_destroyed(self, items: Iterable[Item]) -> None:
        """A destroyed file cannot be read. Its CID is enough for the run to skip it."""
        unread = (file.cid for file in self._listed.values() if file.cid not in self._held)
        _, destroyed = self._archive.missing_files(unread)
        for item in items if destroyed else ():
            for name, path in item.every_file():
                file = self._listed.get(path) if isinstance(path, Path) else None
                if file and file.cid in destroyed:
                    item.set_file(name, HashedFile(b"", file.cid, file.size, ""))


class _UploadedPath(PosixPath):
    """It has the size and the bytes of the upload. A path derived from it is an ordinary one."""

    listed: tuple[TargetArchive, ListedFile, bytes | None] | None = None

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        found = super().stat(follow_symlinks=follow_symlinks)
        if not self.listed:
            return found
        times = {name: getattr(found, name) for name in ("st_mtime_ns", "st_ctime_ns")}
        return os.stat_result((*found[:6], self.listed[1].size, *found[7:]), times)

    def open(self, mode: str = "r", *args: Any, **options: Any) -> Any:
        if not self.listed:
            return super().open(mode, *args, **options)
        assert mode == "rb"
        archive, file, held = self.listed
        if held is not None and len(held) == file.size:
            return io.BytesIO(held)
        return io.BufferedReader(_RangeReader(archive, file))


class _RangeReader(io.RawIOBase):
    """A stored file that is read as one on a disk is. Only a seek takes a new request."""

    def __init__(self, archive: TargetArchive, file: ListedFile) -> None:
        self._archive, self._file, self._position = archive, file, 0
        self._pieces: Generator[bytes] | None = None
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        if 0 <= position - self._position <= len(self._rest):
            self._rest = self._rest[position - self._position :]
        else:
            self._hang_up()
        self._position = position
        return position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if self._pieces is None:
            if self._position and self._position >= self._file.size:
                return 0
            self._pieces = self._archive.stream(self._file.cid, self._position)
        try:
            rest = self._rest or memoryview(next(self._pieces, b""))
        except (NotFound, Forbidden, Destroyed):
            raise OSError("its upload is no longer on the server") from None
        left = self._file.size - self._position
        if len(rest) > left or (left and not rest):
            raise OSError("its upload has another size than the list says")
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        self._position += count
        return count

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _hang_up(self) -> None:
        if self._pieces:
            self._pieces.close()
        self._pieces, self._rest = None, memoryview(b"")
