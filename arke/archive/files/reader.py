"""Bytes out of the node. Every block that is read is checked against its CID here.

One that is missing or wrong is handed to the mender, and the reader gets the right bytes from it.
"""

from collections import deque
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from itertools import groupby
from typing import Literal, Protocol

from arke.archive.files.cache import Cache
from arke.archive.files.validation import REPEATED_BYTES, Malformed, as_file, as_part, check_tree
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE, File, FilePart
from arke.jobs.progress import SILENT, Progress
from arke.model.errors import Invalid, NodeError, NotFound
from arke.node.protocol import BlockSource

_START_BYTES = 8 << 20
_STREAMS = 8  # each reads megabytes ahead
_FOLLOWING = 32

Fault = Literal["missing", "damaged"]


class Damaged(NodeError):
    """The node answers, and a block that the archive needs is missing or does not match its CID."""

    def __init__(self, cid: Cid, fault: Fault) -> None:
        super().__init__(
            f"The node's copy of block {cid} is {fault}. Run `arke verify`.", fault=fault
        )
        self.cid, self.fault = cid, fault


class Absent(NotFound):
    """A block that the node lacks or that the gate withholds. It is no sign of damage."""

    def __init__(self, cid: Cid) -> None:
        super().__init__(f"The node does not have {cid}.")
        self.cid = cid


class BlockMender(Protocol):
    async def block(self, cid: Cid, fault: Fault, following: Sequence[Cid] = ()) -> bytes | None:
        """The right bytes, or None if the archive does not need the block. It may raise Damaged."""


class Reader:
    def __init__(
        self, node: BlockSource, largest_upload: int = 0, mender: BlockMender | None = None
    ) -> None:
        self._node, self._mender = node, mender
        self.repeated_bytes = max(REPEATED_BYTES, largest_upload)
        self._faults = Cache[Cid, str](1 << 20)
        self._streams = set[int]()

    def through(self, blocks: BlockSource) -> "Reader":
        """A reader of other blocks, which shares this one's limits."""
        reader = Reader(blocks, self.repeated_bytes, self._mender)
        reader._faults, reader._streams = self._faults, self._streams
        return reader

    async def find(self, cid: Cid, following: Sequence[Cid] = ()) -> Block | None:
        """`following` will be read next, so any damage to them is mended in the same attempt."""
        data = await self._node.get(cid)
        if data is not None and cid.matches(data):
            return Block(cid, data)
        fault: Fault = "missing" if data is None else "damaged"
        if self._mender and (right := await self._mender.block(cid, fault, following)) is not None:
            return Block(cid, right)
        if data is None:
            return None
        raise Damaged(cid, fault)

    async def fetch(self, cid: Cid, following: Sequence[Cid] = ()) -> Block:
        """Like `find`, for a block that must be there because another links to it."""
        if block := await self.find(cid, following):
            return block
        raise Damaged(cid, "missing")

    async def _file(self, cid: Cid) -> File | None:
        if block := await self.find(cid):
            return as_file(block)
        raise Damaged(cid, "missing")

    async def outline(self, cid: Cid) -> list[Block]:
        """A file without its raw leaves, root first. It is all that stays of a destroyed one."""
        found, waiting = dict[Cid, Block](), [cid]
        while waiting:
            if (below := waiting.pop()).codec != RAW and below not in found:
                found[below] = await self.fetch(below)
                waiting += found[below].links()
        return list(found.values())

    async def check(self, cid: Cid, progress: Progress = SILENT) -> File | None:
        """Read all the distinct blocks of a file, and raise Damaged or Malformed at a fault.

        None if it is no file at all, since an older store may name a folder.
        """
        if file := await self._file(cid):
            await check_tree(self.fetch, file, self.repeated_bytes, progress=progress)
        return file

    async def open(self, cid: Cid) -> File:
        block = await self.find(cid)
        if block is None:
            raise Absent(cid)
        if (file := as_file(block)) is None:
            raise Invalid(f"{cid} is not a file.")
        await self._check_start(file)
        return file

    async def _check_start(self, file: File) -> None:
        """Check the start of an unusual tree, so that a malformed file is refused before it is
        sent.
        """
        if not file.parts or (file.is_usual and file.size <= self.repeated_bytes):
            return
        if (fault := self._faults.get(file.cid)) is None:
            fault = ""
            try:
                with suppress(Absent, Damaged):  # the range that is asked for may be whole
                    await check_tree(self.fetch, file, self.repeated_bytes, _START_BYTES)
            except Malformed as error:
                fault = error.message
            self._faults.put(file.cid, fault, len(fault))
        if fault:
            raise Malformed(fault)

    def read(self, file: File, start: int, end: int) -> AsyncGenerator[bytes, None]:
        """The bytes of a file from `start` up to `end`, a block at a time."""
        return self._read(file.cid, file, start, end, 1)

    async def _read(
        self, root: Cid, file: File, start: int, end: int, depth: int
    ) -> AsyncGenerator[bytes, None]:
        if piece := file.data[max(start, 0) : max(end, 0)]:
            yield piece
        wanted = [(at, part) for at, part in file.placed() if at < end and at + part.size > start]
        for are_chunks, group in groupby(wanted, lambda placed: _is_chunk(placed[1])):
            run, done = list(group), 0
            if are_chunks:
                async with aclosing(self._stream(file, run)) as leaves:
                    async for leaf in leaves:
                        at, done = run[done][0], done + 1
                        yield leaf[max(start - at, 0) : end - at]
            rest = [part.cid for _, part in run[done:]]
            for after, (at, part) in enumerate(run[done:], 1):
                if not part.size:
                    continue
                block = await self.fetch(part.cid, rest[after : after + _FOLLOWING])
                inner = as_part(root, part, block, depth)
                await self._check_start(inner)
                pieces = self._read(root, inner, start - at, end - at, depth + 1)
                async with aclosing(pieces):
                    async for piece in pieces:
                        yield piece

    async def _stream(
        self, file: File, run: Sequence[tuple[int, FilePart]]
    ) -> AsyncGenerator[bytes, None]:
        """Stream a run of leaves in one request.

        Stop at the first that is wrong or missing, which may be the first.
        """
        if len(run) == 1 or file.data or len(self._streams) == _STREAMS:
            return  # Kubo skips a parent's data
        waiting = deque(part for _, part in run)
        self._streams.add(id(waiting))
        try:
            async with aclosing(self._node.read_leaves(file.cid, run[0][0], [*waiting])) as leaves:
                async for leaf in leaves:
                    if len(leaf) != waiting[0].size or not waiting.popleft().cid.matches(leaf):
                        return
                    yield leaf
        except NodeError:
            # A broken stream cannot tell a lost block from an outage. Asking for each block can.
            for part in waiting:
                [data] = await self._node.get_many([part.cid], 0)
                if data is None or len(data) != part.size or not part.cid.matches(data):
                    return
            raise
        finally:
            self._streams.remove(id(waiting))

    async def peek(self, file: File, length: int = 512) -> bytes:
        if not file.parts:
            return file.data[:length]
        return b"".join([piece async for piece in self.read(file, 0, length)])

    async def open_small(self, cid: Cid, limit: int) -> File | None:
        """A component, or None if it is longer than `limit` bytes or is no file."""
        file = await self._file(cid)
        if file is None or file.size > limit:
            return None
        await self._check_start(file)
        return file

    async def read_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        """The content of each file, or None if it is not one intact block.

        The list may stop early, once it holds `enough` bytes.
        """
        blocks = zip(cids, await self._node.get_many(cids, enough), strict=False)
        return [None if data is None else _content(Block(cid, data)) for cid, data in blocks]

    async def read_small(self, cid: Cid, limit: int) -> bytes | None:
        file = await self.open_small(cid, limit)
        return None if file is None else await self.peek(file, limit)


def _content(block: Block) -> bytes | None:
    with suppress(Malformed):
        file = as_file(block) if block.cid.matches(block.data) else None
        if file and not file.parts and file.size <= CHUNK_SIZE:
            return file.data
    return None


def _is_chunk(part: FilePart) -> bool:
    return part.cid.codec == RAW and 0 < part.size <= 4 * CHUNK_SIZE
