"""Hot blocks on the local disk, within a number of bytes.

They are in two files with no names, so nothing outlives the process, and no other process can
spoil or delete them. When the newer file is full, the older is dropped. A block that is read from
the older moves to the newer.
"""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from arke.ipld.cid import Cid
from arke.node.uncached import is_uncached

_LEAST_WEIGHT = 4096
"""What even the smallest block counts for. This bounds the memory that the list of them takes."""


class _Generation:
    def __init__(self) -> None:
        self.file: IO[bytes] | None = None
        self.places: dict[Cid, tuple[int, int]] = {}
        self.length = self.weight = 0

    def read(self, cid: Cid) -> bytes | None:
        if self.file and (place := self.places.get(cid)):
            with suppress(OSError):
                if cid.matches(data := os.pread(self.file.fileno(), *place)):
                    return data
            del self.places[cid]
        return None

    def write(self, cid: Cid, data: bytes, folder: Path) -> None:
        with suppress(OSError):  # a full or read-only disk only makes reads slower
            if not self.file:
                folder.mkdir(parents=True, exist_ok=True)
                self.file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
            os.pwrite(self.file.fileno(), data, self.length)
            self.places[cid] = len(data), self.length
            self.length += len(data)
            self.weight += max(len(data), _LEAST_WEIGHT)

    def close(self) -> None:
        if self.file:
            with suppress(OSError):
                self.file.close()


class BlockCache:
    """It gives only blocks that match their CIDs."""

    def __init__(self, folder: Path, size: int) -> None:
        self._folder, self._half = folder, size // 2
        self._newer, self._older = _Generation(), _Generation()
        self.clearings = 0

    @property
    def is_on(self) -> bool:
        return self._half >= _LEAST_WEIGHT and not is_uncached.get()

    def get(self, cid: Cid) -> bytes | None:
        if not self.is_on:
            return None
        if (data := self._newer.read(cid)) is None and (data := self._older.read(cid)) is not None:
            self.put(cid, data, self.clearings)
        return data

    def put(self, cid: Cid, data: bytes, clearings: int) -> None:
        """`clearings` is the count from before the block was known to be on the node."""
        weight = max(len(data), _LEAST_WEIGHT)
        is_wanted = self.is_on and clearings == self.clearings and weight <= self._half
        if is_wanted and cid not in self._newer.places:
            if self._newer.weight + weight > self._half:
                self._turn()
            self._newer.write(cid, data, self._folder)

    def clear(self) -> None:
        self.clearings += 1
        self._turn()
        self._turn()

    def _turn(self) -> None:
        self._older.close()
        self._older, self._newer = self._newer, _Generation()
