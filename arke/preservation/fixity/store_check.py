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
            whole, faults = await read_checked(archive.node, [x for x in cids if not x.is_inline])
            damaged = 0
            for some in in_slices(list(faults), AT_ONCE):
                damaged += len(await archive.mender.mend(some))
            yield Step(after, len(cids), sum(map(len, whole.values())), damaged)
        if note and note == await archive.node.read_tip(layout.UNCHECKED):  # no salvage since
            await archive.node.write_note(layout.UNCHECKED, None)

    async def retry(self) -> None:
        await self._archive.mender.retry()
