"""Dropping pins for a while, in such a way that neither a crash nor a GC loses anything.

Before a pin is dropped, a UnixFS folder links to its root, under the pin's CID as Kubo writes it.
In MFS, that folder protects from GC everything that the pin did. A named direct pin on the folder
lets any process find it without reading MFS.
"""

from collections.abc import Collection, Mapping, Sequence

from arke.ipld import dagpb
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_PB, Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.mfs import Mfs
from arke.node.kubo.pins import Pins
from arke.node.staging import in_slices

_MFS_PATH, _PIN_NAME = f"{layout.ROOT}/lifted", "arke-lifted-pins"
_FOLDER = dagpb.field(1, 1)
# GC aborts at a pin that lacks a block, which protects the blocks behind the gap. In MFS it skips a
# gap instead. To keep that protection, the folder links to this inline block, which cannot be
# decoded and so aborts GC.
_GC_STOPPER = dagpb.Link(Cid.from_bytes(bytes([1, DAG_CBOR, 0, 1, 0xFF])), 0, b"-")
_TRIES = 20


class TemporaryUnpin:
    def __init__(self, blocks: Blocks, pins: Pins, mfs: Mfs) -> None:
        self._blocks, self._pins, self._mfs = blocks, pins, mfs

    async def unpin(self, pins: Sequence[str], *, stop_gc: bool) -> None:
        """Drop pins for a while. Call `restore` afterwards, whatever happens.

        `Blocks.store_again` must work for each pin.
        """
        # Record a folder even for no pins: dropping the folder's pin is what makes pebbleds sync
        # the deletions.
        for some in in_slices(sorted(pins)) if pins else [pins]:
            links = [dagpb.Link(Cid.parse(pin), 0, pin.encode()) for pin in some]
            data = dagpb.encode([_GC_STOPPER] * stop_gc + links, _FOLDER)
            await self._record(Block(Cid.of(data, DAG_PB), data))
        for pin in pins:
            await self._pins.remove(pin, wait_for_gc=True)

    async def _record(self, folder: Block) -> None:
        for _ in range(_TRIES):  # a GC can come between the two calls
            await self._blocks.put([folder])
            if await self._pins.add_direct(folder.cid, _PIN_NAME):
                return await self._mfs.link(folder.cid, f"{_MFS_PATH}/{folder.cid}")
        raise NodeError("Kubo's GC runs without a pause. Stop it, and try again.")

    async def restore(self) -> None:
        """Restore every pin that was dropped temporarily, by this process or by one that died."""
        if not (folders := await self._folders(await self._pins.listed("direct"))):
            return
        for folder in folders:
            for link in dagpb.decode(folder.data)[0]:
                if link != _GC_STOPPER:
                    await self._blocks.store_again(link.name.decode(), pinned=True)
        await self._mfs.remove(_MFS_PATH, wait_for_gc=True)
        for folder in folders:
            await self._pins.remove(folder.cid, wait_for_gc=True)

    async def hidden_pins(self, cids: Collection[Cid]) -> set[Cid]:
        """Return the CIDs with a pin that `Pins.has` misses: a temporarily dropped one, or a direct
        one.
        """
        direct = await self._pins.listed("direct")
        recorded = b"".join(folder.data for folder in await self._folders(direct))
        return {cid for cid in cids if cid in direct or cid.encode() in recorded}

    async def _folders(self, direct: Mapping[str, str]) -> list[Block]:
        cids = [Cid.parse(pin) for pin, name in direct.items() if name == _PIN_NAME]
        return [Block(cid, data) for cid in cids if (data := await self._blocks.get(cid))]
