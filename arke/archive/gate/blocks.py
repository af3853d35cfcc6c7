"""The node's blocks as one viewer may read them.

A hidden block seems not to be on the node. Asking for a closed or destroyed one raises. A closed
file's block is given only once its reading is recorded.
"""

from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import aclosing
from copy import copy
from typing import Self

from arke.archive.archive import Archive
from arke.archive.files.reader import Absent
from arke.archive.gate import block_access
from arke.archive.gate.block_access import BlockAccess
from arke.catalog.engine.database import LookUp, Read
from arke.catalog.files import reads
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.model.access import Viewer
from arke.model.errors import ArkeError

_FEW = 100


class GatedBlocks:
    def __init__(self, archive: Archive, viewer: Viewer, read: Read, look_up: LookUp) -> None:
        self._node, self._catalog, self._viewer = archive.node, archive.catalog, viewer
        self._read, self._look_up, self._mender = read, look_up, archive.mender
        self._is_recording = viewer.actor is not None
        self._private = dict[Cid, bool]()
        """What the viewer was allowed and the public is not. True until its reading is recorded."""

    @property
    def has_given_private(self) -> bool:
        return bool(self._private)

    def unrecorded(self) -> Self:
        twin = copy(self)
        twin._is_recording = False
        return twin

    async def record_reading(self, cids: Collection[Cid]) -> None:
        """Call this before giving blocks that were judged. If it raises, they are not given."""
        if self._is_recording and (due := [cid for cid in cids if self._private.get(cid)]):
            if files := await self._catalog.read(reads.unrecorded, self._viewer, due):
                await self._catalog.write(lambda tx: reads.record(tx.sql, self._viewer, files))
            self._private.update(dict.fromkeys(due, False))

    async def judge(self, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
        found = dict[Cid, BlockAccess]()
        if 0 < len(cids) <= _FEW:
            public = await self._look_up(block_access.open_among, cids)
            found = dict.fromkeys(public, block_access.OPEN)
        if others := [cid for cid in cids if cid not in found]:
            found |= await self._read(block_access.judge, others)
            for cid, access in found.items():
                if access.block and not access.is_public:
                    self._private.setdefault(cid, not access.is_log)
        return found

    async def reasons(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        """Why each of these is withheld. A hidden one has no reason: it seems not to exist."""
        return await self._read(block_access.refusals, cids)

    async def get(self, cid: Cid) -> bytes:
        """Never None, which a reader takes for damage. A hidden block raises as if lacking."""
        if not (await self.judge([cid]))[cid].block:
            raise (await self.reasons([cid])).get(cid, Absent(cid))
        await self.record_reading([cid])
        data = await self._node.get(cid)
        if data is None and (data := await self._mender.block(cid, "missing")) is None:
            raise Absent(cid)
        return data

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found = await self.judge(set(cids))
        allowed = [cid for cid in cids if found[cid].block and not found[cid].is_destroyed]
        contents = await self._node.get_many(allowed, enough)
        await self.record_reading(allowed[: len(contents)])
        end = len(cids) if len(contents) == len(allowed) else cids.index(allowed[len(contents)])
        return list(map(dict(zip(allowed, contents, strict=False)).get, cids[: max(end, 1)]))

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        """Nothing, unless all are allowed. The reader then asks for each, and hears why."""
        found = await self.judge({leaf.cid for leaf in leaves})
        if all(access.block for access in found.values()):
            await self.record_reading(found)
            async with aclosing(self._node.read_leaves(file, offset, leaves)) as pieces:
                async for piece in pieces:
                    yield piece
