"""One unfinished upload: a folder with the bytes so far, their hashes, and a record.

The record is replaced only after the bytes that it counts are synced, so whatever lies beyond its
offset is written over. Files are opened anew for each step, so once the folder is removed every
step raises FileNotFoundError and nothing is left. Most calls block.
"""

import fcntl
import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from arke import disk
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE

REMOVED = ".removed"
_RECORD, _DRAFT, _DATA, _LEAVES, _WAITING = "record", "draft", "data", "leaves", "waiting"
_CID_CHARACTERS = len(Cid.of(b""))


class UploadRecord(NamedTuple):
    length: int
    hidden: bool
    metadata: str
    """As the sender gave it. Arke only hands it back."""
    expected: str | None
    """The CID that the sender declared."""
    begun_after: int
    """The log's last change when the upload began."""
    offset: int = 0
    crc32: int = 0
    """Of the bytes up to `offset`."""
    cid: str | None = None
    """Set once the file is stored."""
    saved: float = 0
    """When the record was written, which is its file's time."""

    def is_same_file(self, other: "UploadRecord") -> bool:
        mine, its = ((r.expected, r.length, r.hidden) for r in (self, other))
        return self.expected is not None and mine == its

    @classmethod
    def read(cls, path: Path) -> "UploadRecord":
        with path.open("rb") as file:
            return cls(**json.load(file) | {"saved": os.fstat(file.fileno()).st_mtime})


class PartialFile:
    def __init__(self, folder: Path) -> None:
        self.folder, self.data = folder, folder / _DATA

    def create(self, record: UploadRecord) -> UploadRecord:
        self.folder.mkdir()
        for name in (_DATA, _LEAVES, _WAITING):
            (self.folder / name).touch()
        disk.sync(self.folder.parent)
        return self.save(record)

    def record(self) -> UploadRecord:
        return UploadRecord.read(self.folder / _RECORD)

    def append(self, record: UploadRecord, data: bytes) -> UploadRecord:
        """Write at the record's offset, and return the record that `save` would make durable."""
        whole, tail = divmod(record.offset, CHUNK_SIZE)
        with self.data.open("r+b") as file:
            file.seek(whole * CHUNK_SIZE)
            unhashed = file.read(tail) + data
            file.write(data)
        offset = record.offset + len(data)
        end = len(unhashed) - (offset % CHUNK_SIZE if offset < record.length else 0)
        leaves = (Cid.of(unhashed[at : at + CHUNK_SIZE]) for at in range(0, end, CHUNK_SIZE))
        with (self.folder / _LEAVES).open("r+b") as file:
            file.seek(whole * _CID_CHARACTERS)
            file.write("".join(leaves).encode())
        return record._replace(offset=offset, crc32=zlib.crc32(data, record.crc32))

    def save(self, record: UploadRecord, to: Path | None = None) -> UploadRecord:
        to, draft = to or self.folder / _RECORD, self.folder / _DRAFT
        draft.write_text(json.dumps(record._asdict()))
        for path in (self.data, self.folder / _LEAVES, draft):
            disk.sync(path)
        draft.replace(to)
        disk.sync(to.parent)
        return UploadRecord.read(to)

    def leaves(self, count: int) -> list[Cid]:
        with (self.folder / _LEAVES).open() as file:
            return [Cid(file.read(_CID_CHARACTERS)) for _ in range(count)]

    def remove(self) -> None:
        """The folder first loses its name, so a request that is at work cannot add to it."""
        aside = self.folder.with_suffix(REMOVED)
        with suppress(FileNotFoundError):
            self.folder.rename(aside)
        shutil.rmtree(aside, ignore_errors=True)

    # Whoever writes holds the folder's lock, and lets go when another request waits for it.

    @contextmanager
    def waiting(self) -> Iterator[None]:
        with (self.folder / _WAITING).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            yield

    def is_waited_for(self) -> bool:
        try:
            with (self.folder / _WAITING).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError):
            return True
        return False

    def remove_unless_held(self) -> bool:
        if (lock := disk.hold(self.folder)) is None:
            return False
        try:
            self.remove()
        finally:
            os.close(lock)
        return True
