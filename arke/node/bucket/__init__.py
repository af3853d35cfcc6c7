"""A bucket as the node. Its blocks are in packs, and a table says where each one lies."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from pathlib import Path

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.model.errors import NodeError
from arke.node.bucket.cache import BlockCache
from arke.node.bucket.failures import as_node_errors
from arke.node.bucket.reader import TREE_BYTES, BucketReader
from arke.node.bucket.refill import Refill
from arke.node.bucket.rewriter import Rewriter
from arke.node.bucket.tips import BucketTips
from arke.node.bucket.writer import BucketWriter
from arke.node.staging import Staging, run_disk_work
from arke.objects.protocol import ObjectStore
from arke.packs.locations import Locations

MARKER = "store.json"


class BucketNode(BucketTips):
    gc_roots = None
    tree_bytes = TREE_BYTES

    def __init__(
        self, objects: ObjectStore, locations: Locations, scratch: Path, cache_bytes: int
    ) -> None:
        super().__init__(objects)
        self.objects, self.locations, self._scratch = objects, locations, scratch
        self.cache = BlockCache(scratch, cache_bytes)
        self.refill = Refill(objects, locations, self.read_tip)
        self.reader = BucketReader(objects, locations, self.refill, self.cache)
        self.writer = BucketWriter(objects, locations, self.reader, self.cache)
        self.rewriter = Rewriter(objects, locations, self.refill, self.reader, self.writer)

    async def close(self) -> None:
        await self.writer.close()
        self.cache.clear()

    async def ping(self) -> None:
        with as_node_errors():
            await self.objects.get(MARKER)

    async def prepare(self) -> None:
        await run_disk_work(self._sweep)
        with as_node_errors():
            await self.refill.if_behind()

    async def exposure(self) -> str | None:
        with as_node_errors():
            is_public = await self.objects.answers_without_keys(MARKER)
        return "the bucket gives its objects to anyone, without keys" if is_public else None

    async def get(self, cid: Cid) -> bytes | None:
        with as_node_errors():
            return await self.reader.get(cid)

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        with as_node_errors():
            return await self.reader.get_many(cids, enough)

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        with as_node_errors():
            async with aclosing(self.reader.stream([leaf.cid for leaf in leaves])) as blocks:
                async for data in blocks:
                    if data is None:
                        raise NodeError(f"A block of file {file} is missing. Run `arke verify`.")
                    yield data

    def stage(self) -> Staging:
        return Staging(self._scratch)

    async def new_roots(self, staged: Staging) -> dict[Cid, Cid | None]:
        with as_node_errors():
            present = await self.reader.find(staged.files)
        return {cid: None if cid in present else cid for cid in staged.files}

    async def take(self, staged: Staging) -> None:
        if not staged.is_in_memory:  # only the publisher prepares, and any server may have crashed
            await run_disk_work(self._sweep)
        with as_node_errors():
            await self.writer.take(staged)

    async def put(self, blocks: Sequence[Block]) -> None:
        with as_node_errors():
            await self.writer.put(blocks)

    async def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        await self.put([leaf for _, leaf in leaves])

    async def put_commit(self, commit: Block, others: Sequence[Block] = ()) -> None:
        await self.put([*others, commit])

    async def keep(self, file: Cid) -> bool:
        with as_node_errors():
            return await self.reader.has_whole(file)

    async def remove(self, blocks: Sequence[Cid], roots: Sequence[Cid], force: bool) -> None:
        """A bucket has no roots, so the caller must name only blocks that nothing needs."""
        with as_node_errors():
            await self.rewriter.remove(blocks, force)
        self.cache.clear()

    def _sweep(self) -> None:
        for staged in Staging.abandoned(self._scratch):
            staged.close()
