"""One copy, in a folder or a bucket. docs/reference/copy-format.md describes what it holds."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from importlib.resources import files
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

from arke.copies import head as heads
from arke.copies import private, twins
from arke.copies.contents import Contents
from arke.copies.head import Head, Mark
from arke.copies.private import PrivateState as PrivateState
from arke.copies.writer import Writer
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.objects.address import Address
from arke.objects.errors import Locked, Refused
from arke.packs import Pack, index
from arke.packs.index import Index
from arke.packs.keys import Keys
from arke.packs.pack_reader import PackReader

MARKER = "arke-copy.json"
OnDamage = Callable[[Pack, Cid], object]


class PackReport(NamedTuple):
    ok: bool
    damaged: list[Cid]
    good: int
    size: int
    replaced: bool = False
    unnamed: int = 0
    """How many blocks are lost together with the index that named them."""


class Copy:
    """Queries go by the head that was last read, and match blocks by their multihash.

    `cache` is a disposable file for this copy alone. `plain` says only how to write.
    """

    def __init__(
        self, address: Address, keys: Keys, cache: Path | None = None, plain: bool = False
    ) -> None:
        self.address, self._keys = address, keys
        self._recipients = None if plain else keys.recipients
        self._objects = address.open(MARKER)
        self._contents = Contents(str(address), self._objects, keys, cache)
        self._cache = self._contents.cache

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await asyncio.to_thread(self._cache.close)

    async def exists(self) -> bool:
        return await self._objects.is_established() and not await self._is_unfinished()

    async def create(self, store: str) -> None:
        if not await self._objects.is_established():
            marker = json.dumps({"type": "Arke copy", "format": heads.FORMAT})
            await self._objects.establish(marker.encode() + b"\n")
        elif not await self._is_unfinished():
            raise Refused(f"There is a copy at {self.address} already.")
        await self._objects.put("README.txt", (files(__package__) / "README.txt").read_bytes())
        await self.set_mark(store)
        await heads.write(self._objects, Head(plain=self._recipients is None), self._recipients)

    async def head(self) -> Head:
        return await self._contents.read_head()

    async def mark(self) -> Mark | None:
        return await heads.read_mark(self._objects)

    async def set_mark(self, store: str) -> None:
        """It takes no lock, so that a store can be stopped in the middle of its writing."""
        await heads.write_mark(self._objects, store)

    async def room(self) -> int | None:
        return await self._objects.room()

    async def keeps_versions(self) -> bool:
        return await self._objects.keeps_versions()

    async def packs(self) -> list[Pack]:
        """Oldest first."""
        return list(await self._contents.ask(self._cache.packs))

    async def missing(self, cids: Iterable[Cid]) -> list[Cid]:
        wanted = list(cids)
        held = {cid for cids in (await self.holders(wanted)).values() for cid in cids}
        return [cid for cid in wanted if cid not in held]

    async def holders(self, cids: Iterable[Cid]) -> dict[Pack, list[Cid]]:
        found = await self._find(list(dict.fromkeys(cids)))
        return {pack: [extent.cid for extent in part.extents] for pack, part in found.items()}

    async def cids(self, pack: Pack) -> list[Cid]:
        known = await self._index(pack)
        return [extent.cid for extent in known.extents] if known else []

    async def get(self, cid: Cid) -> bytes | None:
        return (await self.get_many([cid])).get(cid)

    async def get_many(
        self, cids: Iterable[Cid], on_damage: OnDamage | None = None
    ) -> dict[Cid, bytes]:
        """The blocks that the copy holds whole. If it misses one, it looks for a newer head."""
        found: dict[Cid, bytes] = {}
        wanted = list(dict.fromkeys(cids))
        damage: list[tuple[Pack, Cid]] = []
        while wanted:
            damage.clear()
            places, seen = await self._find(wanted), self._contents.head
            for pack, (layout, extents) in places.items():
                reader = PackReader(self._objects, pack.name, layout)
                async for run in reader.read([each for each in extents if each.cid not in found]):
                    found.update(run.good)
                    damage += ((pack, cid) for cid in run.damaged)
            wanted = [cid for cid in wanted if cid not in found]
            if (wanted or damage) and seen and (await self.head()).number == seen.number:
                if on_damage:
                    for pack, cid in damage:
                        on_damage(pack, cid)
                break
        return found

    async def read_pack(self, pack: Pack) -> AsyncGenerator[list[Block], None]:
        """The good blocks of a pack, from wherever they went if it is replaced meanwhile."""
        if not (known := await self._index(pack)):
            return
        reader = PackReader(self._objects, pack.name, known.layout)
        async with aclosing(reader.read(known.extents)) as runs:
            async for run in runs:
                moved = await self.get_many(run.damaged)
                yield [*run.good, *map(Block._make, moved.items())]

    async def check(self, pack: Pack) -> PackReport:
        """Read every byte of a pack and of its index."""
        stored = await index.read(self._objects, pack.name, self._keys.identities)
        good, damaged, is_sound = 0, [], False
        if (known := stored or await self._index(pack)) and known.extents:
            reader = PackReader(self._objects, pack.name, known.layout)
            is_sound = stored is not None and await reader.has_sound_ends(known.extents[0].cid)
            async for run in reader.read(known.extents):
                good, is_sound = good + len(run.good), is_sound and run.is_sound
                damaged += run.damaged
        if not is_sound:
            await self.head()
            if not await self._contents.ask(lambda head: self._cache.packs(head, [pack.name])):
                return PackReport(True, [], good, pack.size, replaced=True)
        unnamed = max(0, pack.blocks - good - len(damaged))
        return PackReport(is_sound, damaged, good, pack.size, unnamed=unnamed)

    async def check_records(self) -> list[str]:
        return await twins.check(self._contents)

    async def private_states(self) -> list[PrivateState]:
        """Newest first."""
        return await private.states(self._objects)

    async def read_private(self, state: PrivateState, target: BinaryIO) -> None:
        await private.read(self._objects, state, target, self._keys)

    @asynccontextmanager
    async def writing(self, store: str, wait: float = 0) -> AsyncIterator[Writer]:
        """Be the copy's only writer. What is not committed by the end is lost."""
        async with AsyncExitStack() as stack:
            deadline, guard = time.monotonic() + wait, None
            while guard is None:
                try:
                    guard = await stack.enter_async_context(self._objects.lock())
                except Locked:
                    if time.monotonic() >= deadline:
                        raise
                    await asyncio.sleep(0.1 if self.address.folder else 1)
            writer = Writer(self._contents, store, self._recipients, guard)
            stack.push_async_callback(writer.abandon)
            await writer.begin()
            yield writer
            await writer.end()

    async def _is_unfinished(self) -> bool:
        """Whether its creation was cut short, so that it has nothing to lose."""
        for folder in ("heads", "private", "packs"):
            if await self._objects.entries(folder):
                return False
        return True

    async def _find(self, cids: list[Cid]) -> dict[Pack, Index]:
        return await self._contents.ask(lambda head: self._cache.find(head, cids))

    async def _index(self, pack: Pack) -> Index | None:
        return await self._contents.ask(lambda head: self._cache.index(head, pack))
