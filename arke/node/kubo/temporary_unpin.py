"""Taking pins off for a while, so that neither a crash nor a GC loses anything.

Before a pin goes, a UnixFS folder links to its root, under the pin's own spelling. In MFS that
folder keeps GC from all that the pin held. A named direct pin on it lets any process find it
without touching MFS.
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
from arke.node.staging import runs

_PLACE, _NAME = f"{layout.ROOT}/lifted", "arke-lifted-pins"
_FOLDER = dagpb.field(1, 1)
# GC stops at a pin that lacks a block, and so spares what lies beyond the gap. In MFS it passes
# over a gap, but stops at this: an inline block that cannot be decoded.
_BRAKE = dagpb.Link(Cid.from_bytes(bytes([1, DAG_CBOR, 0, 1, 0xFF])), 0, b"-")
_TRIES = 20


class TemporaryUnpin:
    def __init__(self, blocks: Blocks, pins: Pins, mfs: Mfs) -> None:
        self._blocks, self._pins, self._mfs = blocks, pins, mfs

    async def lift(self, pins: Sequence[str], *, stop_gc: bool) -> None:
        """`Blocks.put_again` must work for each. Call `put_back` afterwards, whatever happens."""
        # With no pins too: dropping a folder's own pin is what syncs the deletions on pebbleds.
        for some in runs(sorted(pins)) if pins else [pins]:
            links = [dagpb.Link(Cid.parse(pin), 0, pin.encode()) for pin in some]
            data = dagpb.encode([_BRAKE] * stop_gc + links, _FOLDER)
            await self._note(Block(Cid.of(data, DAG_PB), data))
        for pin in pins:
            await self._pins.remove(pin, patient=True)

    async def _note(self, folder: Block) -> None:
        for _ in range(_TRIES):  # a GC can come between the two calls
            await self._blocks.put([folder])
            if await self._pins.add_direct(folder.cid, _NAME):
                return await self._mfs.link(folder.cid, f"{_PLACE}/{folder.cid}")
        raise NodeError("Kubo's GC runs without a pause. Stop it, and try again.")

    async def put_back(self) -> None:
        """Make again every pin that was lifted, by this process or one that died."""
        if not (folders := await self._folders(await self._pins.listed("direct"))):
            return
        for folder in folders:
            for link in dagpb.decode(folder.data)[0]:
                if link != _BRAKE:
                    await self._blocks.put_again(link.name.decode(), pinned=True)
        await self._mfs.remove(_PLACE, patient=True)
        for folder in folders:
            await self._pins.remove(folder.cid, patient=True)

    async def unseen(self, cids: Collection[Cid]) -> set[Cid]:
        """Those with a pin that `Pins.has` does not show: a lifted one, or a direct one."""
        direct = await self._pins.listed("direct")
        notes = b"".join(folder.data for folder in await self._folders(direct))
        return {cid for cid in cids if cid in direct or cid.encode() in notes}

    async def _folders(self, direct: Mapping[str, str]) -> list[Block]:
        cids = [Cid.parse(pin) for pin, name in direct.items() if name == _NAME]
        return [Block(cid, data) for cid in cids if (data := await self._blocks.get(cid))]
