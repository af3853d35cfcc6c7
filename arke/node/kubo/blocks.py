"""Blocks into and out of Kubo.

A call that pins waits for a running GC. If `patient`, it waits for longer than the timeout.
"""

import asyncio
from collections.abc import Sequence

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_PB, RAW, Cid
from arke.node.kubo.rpc import Rpc

# Kubo will not look for a block whose hash function it distrusts, so it cannot have one either.
ABSENT = ("could not find", "insecure hash", "digest too", "hashes must be")
_GETS_AT_ONCE = 8
_CODECS = {RAW: "raw", DAG_PB: "dag-pb", DAG_CBOR: "dag-cbor"}


class Blocks:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    async def get(self, cid: Cid) -> bytes | None:
        return await self._rpc.read_unless(ABSENT, "block/get?offline=true", cid)

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found: list[bytes | None] = []
        while enough >= 0 and (some := cids[len(found) : len(found) + _GETS_AT_ONCE]):
            found += (blocks := await asyncio.gather(*map(self.get, some)))
            enough -= sum(len(data or b"") for data in blocks)
        return found

    async def put(self, blocks: Sequence[Block]) -> None:
        """This takes no lock: it neither waits for GC nor holds it up."""
        body = car.encode([blocks[0].cid], blocks)
        replies = await self._rpc.call("dag/import?pin-roots=false&stats=true", body=body)
        counts = [reply.get("Stats", {}).get("BlockCount") for reply in replies]
        self._rpc.expect(counts == [len(blocks)])

    async def put_pinned(self, roots: Sequence[Cid], blocks: Sequence[Block]) -> None:
        """`blocks` must hold all that `roots` reach, or an online node would wait for the rest."""
        body = car.encode(roots, blocks)
        command = "dag/import?pin-roots=true&offline=true"
        replies = await self._rpc.call(command, body=body, patient=True)
        failures = [reply.get("Root", {}).get("PinErrorMsg") for reply in replies]
        self._rpc.expect(failures == [""] * len(roots))

    async def put_root(self, block: Block, *, patient: bool = False) -> None:
        """Pin recursively, without a walk.

        GC then keeps the leaves even if they come later, and while any other block is yet to come,
        it aborts without deleting.
        """
        command = f"block/put?cid-codec={_CODECS[block.cid.codec]}&mhtype=sha2-256&pin=true"
        replies = await self._rpc.call(command, body=block.data, patient=patient)
        keys = [Cid.parse(reply["Key"]) for reply in replies if "Key" in reply]
        self._rpc.expect(keys == [block.cid])
