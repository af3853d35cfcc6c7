"""The files of a bag, whether it is a folder, a zip or a tar."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import IO


@dataclass(frozen=True, eq=False, slots=True)
class BagFile:
    """`open` raises OSError if this one file cannot be read."""

    size: int
    open: Callable[[], IO[bytes]]

    @classmethod
    def refused(cls, reason: str) -> "BagFile":
        def refuse() -> IO[bytes]:
            raise OSError(reason)

        return cls(0, refuse)

    def digests(self, algorithms: Iterable[str]) -> dict[str, str]:
        hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
        with self.open() as stream:
            while block := stream.read(1 << 16):
                for running in hashes.values():
                    running.update(block)
        return {name: running.hexdigest() for name, running in hashes.items()}


@dataclass
class BagFiles:
    """Only what is listed here is ever opened, so no line of a manifest can lead elsewhere.

    Paths have `/` between their parts, and come in the order that is cheapest to read.
    """

    by_path: dict[str, BagFile] = field(default_factory=dict)
    has_data_folder: bool = False
