"""Writing a pack, and then its index."""

import asyncio
import secrets
from collections.abc import Sequence

from arke.ipld import car
from arke.ipld.block import Block
from arke.model import clock
from arke.objects.protocol import ObjectStore
from arke.packs import Pack, age, frame, index, object_name
from arke.packs.index import Extent, Index, Layout
from arke.packs.records import Recipients

PACK_BYTES = 64 << 20
PACK_BLOCKS = 50_000
"""This bounds the size of an index."""
_STEP = 4 << 20


class PackWriter:
    def __init__(
        self, objects: ObjectStore, kind: str, recipients: Recipients, indexed_from: int = 0
    ) -> None:
        """A pack of fewer than `indexed_from` bytes gets no index."""
        self._indexed_from = indexed_from
        self._objects, self._kind, self._recipients = objects, kind, recipients
        self._encryptor = None if recipients is None else age.Encryptor(recipients)
        self.name = f"{kind}-{secrets.token_hex(16)}.car{'.age' if self._encryptor else ''}"
        self._upload = objects.upload(object_name(self.name))
        self._extents: list[Extent] = []
        self._waiting: list[bytes] = []
        self._length = self._flushed = self._stored = 0
        self._writing: asyncio.Task[None] | None = None

    @property
    def is_full(self) -> bool:
        return self._length >= PACK_BYTES or len(self._extents) >= PACK_BLOCKS

    async def add(self, block: Block) -> None:
        before = frame(block.cid, len(block.data))
        if not self._extents:
            before = car.header([block.cid]) + before  # some readers refuse a CAR with no root
        self._extents.append(Extent(block.cid, self._length + len(before), len(block.data)))
        self._length = self._extents[-1].end
        self._waiting += before, block.data
        if self._length - self._flushed >= _STEP:
            await self._flush(last=False)

    async def finish(self) -> tuple[Pack, Index]:
        await self._flush(last=True)
        await self._written()
        await self._upload.finish()
        sealing = (self._encryptor.header, self._encryptor.key) if self._encryptor else (b"", b"")
        made = Index(Layout(self._stored, *sealing), self._extents)
        if self._stored >= self._indexed_from:
            await index.write(self._objects, self.name, made, self._recipients)
        return Pack(self.name, self._kind, self._stored, len(self._extents), clock.now()), made

    async def abandon(self) -> None:
        if self._writing:
            await asyncio.gather(self._writing, return_exceptions=True)
        await self._upload.abandon()

    async def _flush(self, last: bool) -> None:
        """One step is encrypted and written while the caller gathers the next."""
        parts, self._waiting, self._flushed = self._waiting, [], self._length
        await self._written()
        self._writing = asyncio.create_task(self._write(parts, last))

    async def _written(self) -> None:
        if self._writing:
            await self._writing

    async def _write(self, parts: Sequence[bytes], last: bool) -> None:
        data = await asyncio.to_thread(self._seal, parts, last)
        self._stored += len(data)
        await self._upload.write(data)

    def _seal(self, parts: Sequence[bytes], last: bool) -> bytes:
        if not (encryptor := self._encryptor):
            return b"".join(parts)
        header = b"" if self._stored else encryptor.header
        return header + encryptor.update(*parts) + (encryptor.finish() if last else b"")
