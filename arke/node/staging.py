"""The files of one upload, kept apart from the node until all of them have arrived.

A refused upload then leaves nothing behind, and no slow client holds the lock that Kubo's GC waits
for. What does not fit in memory is in a folder that its process keeps locked, so an unlocked folder
was left by a crash. Most calls block: run them through `run_disk_work`.
"""

import asyncio
import fcntl
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE, Builder
from arke.model.errors import NodeError, NoSpace

T = TypeVar("T")

_BYTES_IN_MEMORY, _BLOCKS_PER_BATCH = 1 << 20, 1000
_SUFFIX, _SMALL = ".arke-upload", "small"


class LargeFile(NamedTuple):
    """A file of more than one chunk."""

    path: Path
    size: int
    leaves: list[Cid]
    interior: list[Block]

    @property
    def root(self) -> Block:
        return self.interior[-1]

    def blocks(self) -> Iterator[Block]:
        with self.path.open("rb") as file:
            yield from (Block(cid, file.read(CHUNK_SIZE)) for cid in self.leaves)


class Staging:
    def __init__(self, scratch: Path) -> None:
        self.small: dict[Cid, int] = {}
        """The files that fit in one chunk, each with its size."""
        self.large: list[LargeFile] = []
        self._scratch = scratch
        self._folder: Path | None = None
        self._lock: int | None = None
        self._in_memory: list[Block] = []
        self._in_memory_bytes = 0
        self._builder, self._leaves = Builder(), list[Cid]()

    @classmethod
    def abandoned(cls, scratch: Path) -> list[Self]:
        """Return the uploads that no process is receiving any more. The caller must close each."""
        found = []
        for folder in scratch.glob(f"*{_SUFFIX}"):
            with suppress(FileNotFoundError):
                # In a shared folder, anyone could plant one.
                is_ours = folder.lstat().st_uid == os.geteuid()
                if is_ours and (staged := cls(scratch)).claim(folder):
                    found.append(staged)
        return found

    @property
    def is_in_memory(self) -> bool:
        return self._folder is None

    @property
    def size(self) -> int:
        return sum(self.small.values()) + sum(file.size for file in self.large)

    @property
    def files(self) -> list[Cid]:
        return [*self.small, *(file.root.cid for file in self.large)]

    @property
    def must_spill(self) -> bool:
        return self._in_memory_bytes > _BYTES_IN_MEMORY

    def add_small(self, file: Block) -> None:
        """This does not block. Call `spill` afterwards if `must_spill`."""
        if file.cid not in self.small:
            self.small[file.cid] = len(file.data)
            self._in_memory.append(file)
            self._in_memory_bytes += len(file.data)

    def spill(self) -> None:
        self._append(_SMALL, [file.data for file in self._in_memory])
        self._in_memory, self._in_memory_bytes = [], 0

    def small_blocks(self) -> Iterator[Block]:
        if spilt := list(self.small.items())[: len(self.small) - len(self._in_memory)]:
            with self._path(_SMALL).open("rb") as file:
                yield from (Block(cid, file.read(size)) for cid, size in spilt)
        yield from self._in_memory

    def extend_large(self, chunks: Sequence[bytes]) -> None:
        """Every chunk of a file but the last must be CHUNK_SIZE long."""
        self._leaves += map(self._builder.add, chunks)
        self._append(str(len(self.large)), chunks)

    def end_large(self) -> LargeFile:
        self._builder.finish()
        path = self._path(str(len(self.large)))
        self.large.append(
            LargeFile(path, path.stat().st_size, self._leaves, self._builder.interior)
        )
        self._builder, self._leaves = Builder(), []
        return self.large[-1]

    def link_large(self, source: Path, leaves: Sequence[Cid]) -> LargeFile:
        """Stage a file whose chunks are hashed already. It stays where it is, and must not change.

        It is copied only if the disk cannot give it a second name.
        """
        size, path = source.stat().st_size, self._path(str(len(self.large)))
        try:
            os.link(source, path)
        except OSError:
            shutil.copyfile(source, path)
        for leaf, start in zip(leaves, range(0, size, CHUNK_SIZE), strict=True):
            self._builder.add_leaf(leaf, min(CHUNK_SIZE, size - start))
        self._leaves = list(leaves)
        return self.end_large()

    def close(self) -> None:
        """Delete the staged files."""
        if self._folder is None or self._lock is None:
            return
        self._delete(self._folder)
        os.close(self._lock)
        self._lock = None

    def claim(self, folder: Path) -> bool:
        """Lock `folder` for this upload.

        Return False if another process holds it or has just removed it.
        """
        try:
            lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            return False
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.stat(folder)
        except (BlockingIOError, FileNotFoundError):
            os.close(lock)
            return False
        self._folder, self._lock = folder, lock
        return True

    def _delete(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def _path(self, name: str) -> Path:
        while self._folder is None:
            disk.make_folder(self._scratch)
            self.claim(Path(tempfile.mkdtemp(_SUFFIX, dir=self._scratch)))
        return self._folder / name

    def _append(self, name: str, pieces: Sequence[bytes]) -> None:
        with self._path(name).open("ab") as file:
            file.writelines(pieces)


def batches(
    blocks: Iterable[Block], most_bytes: int, most: int = _BLOCKS_PER_BATCH
) -> Iterator[list[Block]]:
    batch, size = list[Block](), 0
    for block in blocks:
        batch.append(block)
        size += len(block.data)
        if size >= most_bytes or len(batch) == most:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def in_slices(items: Sequence[T], length: int = _BLOCKS_PER_BATCH) -> Iterator[Sequence[T]]:
    return (items[at : at + length] for at in range(0, len(items), length))


async def run_disk_work(work: Callable[[], T]) -> T:
    try:
        return await asyncio.to_thread(work)
    except OSError as error:
        if disk.is_full(error):
            raise NoSpace(
                "The disk is full where uploads wait, in Arke's data folder. "
                "Free some space and try again."
            ) from error
        raise NodeError(f"An upload cannot wait in the data folder: {error}") from error
