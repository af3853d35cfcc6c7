"""Reading a pack by range. Every block is checked, and damage costs only the blocks under it."""

import asyncio
import re
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from arke import packs
from arke.ipld import car, varint
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.objects.protocol import ObjectStore
from arke.packs import age
from arke.packs.errors import Damaged, WrongKey
from arke.packs.index import Extent, Index, Layout
from arke.packs.keys import Identity
from arke.packs.tasks import in_order

_RUN = 4 << 20
_GAP = 256 << 10
"""Reading this much in vain is cheaper than another request."""
_AHEAD = 3
_LONGEST_SECTION = 4 << 20
_USUAL_CID = re.compile(rb"\x01(?:[\x55\x70\x71]|\xa9\x02)\x12\x20")


class Run(NamedTuple):
    """What one request gave."""

    good: list[Block]
    damaged: list[Cid]
    is_sound: bool
    """Whether the bytes around the blocks are right too."""


class PackReader:
    def __init__(self, objects: ObjectStore, pack: str, layout: Layout) -> None:
        self._objects, self._name, self._layout = objects, packs.object_name(pack), layout

    def read(self, extents: Iterable[Extent]) -> AsyncGenerator[Run, None]:
        """The blocks in the pack's order. Neighbours share a request, and a few run ahead."""
        return in_order(self._read_run, runs(extents), _AHEAD)

    async def has_sound_ends(self, first: Cid) -> bool:
        """Whether what comes before the first block is right, and nothing follows the last."""
        start = self._layout.header or car.header([first])
        if await self._objects.get_range(self._name, 0, len(start)) != start:
            return False
        return len(await self._objects.get_range(self._name, self._layout.size - 1, 2) or b"") == 1

    async def scan(self) -> list[Extent]:
        """Find the whole blocks with no index, going on past damage."""
        found: list[Extent] = []
        data, base = b"", 0
        for start in range(0, self._layout.size, _RUN):
            stored = await self._fetch(start, start + _RUN)
            data += (await asyncio.to_thread(self._open, stored, start))[0]
            is_all = start + _RUN >= self._layout.size
            limit = len(data) if is_all else len(data) - _LONGEST_SECTION
            done = await asyncio.to_thread(_scan, data, limit, base, found)
            data, base = data[done:], base + done
        return found

    async def _read_run(self, run: Sequence[Extent]) -> Run:
        start = run[0].offset - len(packs.frame(run[0].cid, run[0].length))
        if self._layout.key:
            start -= start % age.CHUNK
        return await asyncio.to_thread(self._cut, await self._fetch(start, run[-1].end), start, run)

    async def _fetch(self, start: int, end: int) -> bytes:
        if self._layout.key:
            skip = len(self._layout.header)
            start = skip + start // age.CHUNK * age.SEALED_CHUNK
            end = skip + -(-end // age.CHUNK) * age.SEALED_CHUNK
        length = min(end, self._layout.size) - start
        return (length > 0 and await self._objects.get_range(self._name, start, length)) or b""

    def _open(self, stored: bytes, start: int) -> tuple[bytes, bool]:
        size, header, key = self._layout
        if not key:
            return stored, True
        return age.open_chunks(key, stored, start // age.CHUNK, age.last_chunk(size - len(header)))

    def _cut(self, stored: bytes, start: int, run: Sequence[Extent]) -> Run:
        data, is_sound = self._open(stored, start)
        good, damaged = [], []
        for cid, offset, length in run:
            at = offset - start
            if cid.matches(block := data[at : at + length]):
                good.append(Block(cid, block))
            else:
                damaged.append(cid)
            is_sound = is_sound and data.endswith(packs.frame(cid, length), 0, at)
        return Run(good, damaged, is_sound and not damaged)


async def index_anew(
    objects: ObjectStore, pack: str, size: int, identities: Sequence[Identity]
) -> Index:
    """An index of the blocks that are whole, from the pack alone. `size` is its size as written."""
    layout = Layout(size)
    if pack.endswith(".age"):
        data = await objects.get_range(packs.object_name(pack), 0, age.LONGEST_HEADER) or b""
        try:
            key, start = age.open_header(data, identities)
        except (Damaged, WrongKey):
            return Index(layout, [])
        layout = Layout(size, data[:start], key)
    return Index(layout, await PackReader(objects, pack, layout).scan())


def runs(extents: Iterable[Extent]) -> Iterator[list[Extent]]:
    """The extents in order, in groups that are each worth one request."""
    run: list[Extent] = []
    for extent in sorted(extents, key=lambda each: each.offset):
        if run and (extent.offset - run[-1].end > _GAP or extent.offset - run[0].offset > _RUN):
            yield run
            run = []
        run.append(extent)
    if run:
        yield run


def _scan(data: bytes, limit: int, base: int, found: list[Extent]) -> int:
    """Add the sections that start before `limit` to `found`, and return where to go on."""
    at = 0
    if base == 0 and limit > 0:
        with suppress(ValueError):
            length, start = varint.decode(data)
            at = start + length if data.startswith(b"\xa2eroots", start) and length < 200 else 0
    while at < limit:
        if extent := _section(data, at):
            found.append(extent._replace(offset=base + extent.offset))
            at = extent.end
        elif cid := _USUAL_CID.search(data, at + 2):
            at = max(at + 1, cid.start() - 4)  # a section's length takes up to four bytes
        else:
            return limit
    return at


def _section(data: bytes, at: int) -> Extent | None:
    with suppress(ValueError):
        length, start = varint.decode(data, at)
        if length <= _LONGEST_SECTION:
            cid, skip = Cid.read(data[start : start + min(length, 200)])
            if cid.matches(data[start + skip : start + length]):
                return Extent(cid, start + skip, length - skip)
    return None
