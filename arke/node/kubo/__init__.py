"""A Kubo daemon as the node.

Kubo reports an error that comes after the headers only in a trailer, which aiohttp discards. So
every reply is checked for completeness by its content: a count, a length, a closing message or a
hash.
"""

import asyncio
import logging
import re
from collections.abc import AsyncGenerator, Callable, Container, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.model.log import tips as layout
from arke.node.kubo import tip_listing
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.exposure import ExposureCheck
from arke.node.kubo.mfs import Mfs
from arke.node.kubo.pins import Pins
from arke.node.kubo.removal import BlockRemover
from arke.node.kubo.rpc import KuboAccessDenied, Rpc
from arke.node.kubo.temporary_unpin import TemporaryUnpin
from arke.node.kubo.uploader import KuboUploader, pins_of
from arke.node.staging import Staging, in_slices

logger = logging.getLogger(__name__)

_OLDEST_SAFE_VERSION = (0, 43)
_ASKED_AT_ONCE = 16


class KuboNode:
    conditional_tips = None

    def __init__(self, address: str, token: str | None, timeout: float, scratch: Path) -> None:
        self._rpc = Rpc(address, token, timeout)
        self._blocks, self._pins, self._mfs = Blocks(self._rpc), Pins(self._rpc), Mfs(self._rpc)
        self.gc_roots, self.tree_bytes = self._pins, 0
        self._uploader = KuboUploader(self._blocks, self._pins, scratch)
        self._temporary_unpin = TemporaryUnpin(self._blocks, self._pins, self._mfs)
        self._remover = BlockRemover(
            self._blocks, self._pins, self._mfs, self._temporary_unpin, timeout
        )
        self._exposure = ExposureCheck(self._rpc)

    async def close(self) -> None:
        await self._rpc.close()

    async def ping(self) -> None:
        await self._rpc.version()

    async def prepare(self) -> None:
        version = await self._rpc.version()
        if tuple(map(int, re.findall("[0-9]{1,9}", version)[:2])) < _OLDEST_SAFE_VERSION:
            logger.warning(
                "%s is version %s. Before 0.43, GC during a write can hang MFS for good: "
                "upgrade it, or run GC only while Arke is stopped.",
                self._rpc.name,
                version,
            )
        # If Kubo denies this, MFS still protects the unpinned blocks, and reads need no pins.
        with suppress(KuboAccessDenied):
            await self._temporary_unpin.restore()
        await self._uploader.sweep()

    async def exposure(self) -> str | None:
        return await self._exposure.reason()

    async def get(self, cid: Cid) -> bytes | None:
        return await self._blocks.get(cid)

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        return await self._blocks.get_many(cids, enough)

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        length = sum(leaf.size for leaf in leaves)
        command = f"cat?offline=true&progress=false&offset={offset}&length={length}"
        async with self._rpc.stream(command, file) as reply:
            for leaf in leaves:
                yield await reply.readexactly(leaf.size)

    def stage(self) -> Staging:
        return self._uploader.stage()

    async def new_roots(self, staged: Staging) -> dict[Cid, Cid | None]:
        pins = pins_of(staged)
        new = set(pins.values())
        new -= await self._temporary_unpin.hidden_pins(new)
        for some in in_slices(list(new), _ASKED_AT_ONCE):
            new -= set(compress(some, await asyncio.gather(*map(self._pins.has, some))))
        if new:  # a removal may have begun since
            new -= await self._temporary_unpin.hidden_pins(new)
        return {file: pin if pin in new else None for file, pin in pins.items()}

    async def take(self, staged: Staging) -> None:
        await self._uploader.take(staged)

    async def put(self, blocks: Sequence[Block]) -> None:
        await self._blocks.put(blocks)

    async def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        await self.put(list({leaf.cid: leaf for _, leaf in leaves}.values()))

    async def put_commit(self, commit: Block, others: Sequence[Block] = ()) -> None:
        await self._blocks.put_root(commit)
        if others:
            await self.put(others)

    async def keep(self, file: Cid) -> bool:
        return await self._pins.add(file)

    async def remove(self, blocks: Sequence[Cid], roots: Sequence[Cid], force: bool) -> None:
        # First, or a pin that is dropped below could be restored later.
        await self._temporary_unpin.restore()
        await self._uploader.sweep()
        await self._remover.remove(blocks, roots, force)

    async def read_tip(self, path: str) -> bytes | None:
        return await self._mfs.read(path)

    async def write_tips(
        self,
        tips: Mapping[str, Cid],
        anew: Container[str] = (),
        guard: Callable[[], None] = lambda: None,
    ) -> None:
        contents = {path: layout.encode_tip(cid) for path, cid in tips.items()}
        await self._mfs.write(contents, anew, guard)

    def list_tips(self) -> AsyncGenerator[tuple[str, bytes], None]:
        return tip_listing.list_tips(self._mfs, self._blocks)

    async def write_note(self, path: str, line: str | None) -> None:
        if line:
            await self._mfs.write({path: f"{line}\n".encode()}, [path])
        else:
            await self._mfs.remove(path)
