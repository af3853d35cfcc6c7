"""The store, as a place that a round reads."""

from collections.abc import AsyncGenerator

from arke.archive.archive import Archive
from arke.archive.mending.mender import AT_ONCE, read_checked
from arke.catalog.damage import STORE
from arke.catalog.files import needed
from arke.model.log import tips as layout
from arke.node.staging import in_slices
from arke.preservation.fixity.listing import needed_blocks
from arke.preservation.fixity.rounds import Step


class StoreCheck:
    name = STORE

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    async def count(self) -> int:
        await self._archive.check_node()
        return await self._archive.read(needed.count)

    async def steps(self, position: str) -> AsyncGenerator[Step, None]:
        archive, published = self._archive, (await self._archive.state()).published
        note = None if position else await archive.node.read_tip(layout.UNCHECKED)
        async for cids, after in needed_blocks(archive, position, published, published):
            size = damaged = 0
            for some in in_slices([cid for cid in cids if not cid.is_inline], AT_ONCE):
                whole, faults = await read_checked(archive.node, some)
                size += sum(map(len, whole.values()))
                damaged += len(await archive.mender.mend([*faults])) if faults else 0
            yield Step(after, len(cids), size, damaged)
        if note and note == await archive.node.read_tip(layout.UNCHECKED):  # no salvage since
            await archive.node.write_note(layout.UNCHECKED, None)

    async def retry(self) -> None:
        await self._archive.mender.retry()
