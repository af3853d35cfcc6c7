"""The node's blocks as one viewer may read them.

A hidden block seems not to be on the node. Asking for a closed or destroyed one raises.
"""

from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import aclosing

from arke.archive.gate import block_access
from arke.archive.gate.block_access import BlockAccess
from arke.catalog.engine.database import LookUp, Read
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.model.errors import ArkeError
from arke.node.protocol import BlockSource

_FEW = 100


class GatedBlocks:
    def __init__(self, node: BlockSource, read: Read, look_up: LookUp) -> None:
        self._node, self._read, self._look_up = node, read, look_up
        self.has_given_private = False
        """Whether the viewer was allowed a block that the public may not have."""

    async def judge(self, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
        found = dict[Cid, BlockAccess]()
        if 0 < len(cids) <= _FEW:
            public = await self._look_up(block_access.open_among, cids)
            found = dict.fromkeys(public, block_access.OPEN)
        if others := [cid for cid in cids if cid not in found]:
            found |= await self._read(block_access.judge, others)
            self.has_given_private |= any(a.block and not a.is_public for a in found.values())
        return found

    async def reasons(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        """Why each of these is withheld. A hidden one has no reason: it seems not to exist."""
        return await self._read(block_access.refusals, cids)

    async def get(self, cid: Cid) -> bytes | None:
        if (await self.judge([cid]))[cid].block:
            return await self._node.get(cid)
        for reason in (await self.reasons([cid])).values():
            raise reason
        return None

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found = await self.judge(set(cids))
        allowed = [cid for cid in cids if found[cid].block and not found[cid].is_destroyed]
        contents = await self._node.get_many(allowed, enough)
        end = len(cids) if len(contents) == len(allowed) else cids.index(allowed[len(contents)])
        return list(map(dict(zip(allowed, contents, strict=False)).get, cids[: max(end, 1)]))

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        """Nothing, unless all are allowed. The reader then asks for each, and hears why."""
        found = await self.judge({leaf.cid for leaf in leaves})
        if all(access.block for access in found.values()):
            async with aclosing(self._node.read_leaves(file, offset, leaves)) as pieces:
                async for piece in pieces:
                    yield piece
