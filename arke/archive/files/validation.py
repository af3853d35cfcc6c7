"""Checking that the blocks of a file fit together, at the cost of reading each of them once."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from arke.archive.files.scratch import Scratch
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import File, FilePart
from arke.jobs.progress import SILENT, Progress
from arke.model.errors import Invalid

Fetch = Callable[[Cid], Awaitable[Block]]

DEEPEST = 64
# Files do repeat blocks: a run of zeros is one leaf. These bound what so little can stand for.
REPEATED_BYTES = 64 << 30
_FREE_REPEATS, _BYTES_A_REPEAT = 4096, 512
_LEAST_COST = 32 << 10


class Malformed(Invalid):
    """A file's blocks match their CIDs and contradict each other, so no copy of it is better."""

    @classmethod
    def because(cls, file: Cid, fault: object) -> "Malformed":
        return cls(f"{file} is not a well-formed file: {fault}.")


def as_file(block: Block) -> File | None:
    """None if the block does not even claim to be a file, as a folder does not."""
    try:
        return unixfs.decode(block)
    except unixfs.NotAFile:
        return None
    except ValueError as error:
        raise Malformed.because(block.cid, error) from None


def as_part(file: Cid, part: FilePart, block: Block, depth: int) -> File:
    """Decode a block that is `depth` links below the root, and check it against its parent's
    claims.
    """
    piece = as_file(block)
    if piece is None:
        raise Malformed.because(file, f"its part {part.cid} is not a file")
    _check_place(file, part, piece.size, depth)
    return piece


def _check_place(file: Cid, part: FilePart, size: int, depth: int) -> None:
    if size != part.size:
        raise Malformed.because(file, f"its part {part.cid} has {size:,} bytes, not {part.size:,}")
    if depth > DEEPEST:
        raise Malformed.because(file, f"it is more than {DEEPEST} blocks deep")


async def check_tree(
    fetch: Fetch,
    file: File,
    repeated_bytes: int,
    effort: float = math.inf,
    progress: Progress = SILENT,
) -> None:
    """Raise Malformed, or whatever `fetch` raises. Stop without a fault after `effort` bytes."""

    async def counted(cid: Cid) -> Block:
        block = await fetch(cid)
        advance(len(block.data))
        return block

    if file.parts:
        with Scratch() as seen, progress.file(file.size) as advance, suppress(_OutOfEffort):
            repeats = _FREE_REPEATS + file.size // _BYTES_A_REPEAT
            await _TreeCheck(counted, file.cid, seen, repeats, repeated_bytes, effort).below(
                file, 0
            )


class _OutOfEffort(Exception):
    pass


@dataclass
class _TreeCheck:
    """One check of a tree. `repeats`, `repeated_bytes` and `effort` are budgets that count down."""

    fetch: Fetch
    root: Cid
    seen: Scratch
    repeats: int
    repeated_bytes: int
    effort: float

    async def below(self, file: File, depth: int) -> tuple[int, int]:
        """Check all below a block. Return its height, and how many blocks a reader of it visits."""
        height, visits = 0, 1
        for part in file.parts:
            levels, blocks = await self._part(part, depth + 1)
            height, visits = max(height, levels + 1), visits + blocks
        return height, visits

    async def _part(self, part: FilePart, depth: int) -> tuple[int, int]:
        if known := self.seen.get(part.cid):
            size, height, visits = map(int, known.split())
            _check_place(self.root, part, size, depth + height)
            self.repeats -= visits
            self.repeated_bytes -= size
            if min(self.repeats, self.repeated_bytes) < 0:
                raise Malformed.because(self.root, "it repeats its blocks too often")
            await asyncio.sleep(0)
            return height, visits
        if self.effort <= 0:
            raise _OutOfEffort
        block = await self.fetch(part.cid)
        self.effort -= max(len(block.data), _LEAST_COST)
        height, visits = await self.below(as_part(self.root, part, block, depth), depth)
        self.seen.add(part.cid, f"{part.size} {height} {visits}")
        return height, visits
