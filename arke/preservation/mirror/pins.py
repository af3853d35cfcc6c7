"""The pin that protects a round's files from GC until the publisher has pinned the new head.

The catalog records the pin before it is made, so the next round can drop one that a crash left.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from arke.archive.archive import Archive
from arke.catalog import log
from arke.catalog.files import uploads
from arke.catalog.files.uploads import UploadRow
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.access import FOREVER
from arke.model.errors import ArkeError, NodeError

# The pins are recorded as uploads of this made-up file, which is never sent and never swept.
_ROUND = Cid.of(b"arke mirror: the pins of a round")
_TRIES = 60


@asynccontextmanager
async def holding(archive: Archive, head: Block) -> AsyncIterator[None]:
    """Pin `head`. From here on, GC aborts until all that it links to has arrived."""
    ours = await archive.catalog.read(log.newest)
    # The mirror's own head is recorded too, since a publisher that dies may not have unpinned it.
    heads = [head, ours.block] if ours else [head]
    notes = [UploadRow(_ROUND, "", block.cid, 0, FOREVER) for block in heads]
    await archive.catalog.write(lambda tx: uploads.add(tx.sql, notes))
    try:
        await archive.node.put_commit(head)
        yield
    except ArkeError:
        with suppress(ArkeError):
            await settle(archive)
        raise


async def settle(archive: Archive) -> None:
    """Return once all is published and erased, and only the newest commit has a pin."""
    catalog = archive.catalog
    await _publish(archive)
    await archive.publisher.erase()  # first, since it removes pins and puts them back
    if notes := await catalog.read(uploads.of_files, [_ROUND]):
        ours = await catalog.read(log.newest)
        if gc_roots := archive.node.gc_roots:
            noted = [Cid(note.pin) for note in notes]
            await gc_roots.release([cid for cid in noted if not ours or cid != ours.block.cid])
        await catalog.write(lambda tx: uploads.remove(tx.sql, notes))


async def _publish(archive: Archive) -> None:
    """Wait for publishing. A server that writes a whole archive's tips outlasts one timeout."""
    for tries_left in reversed(range(_TRIES)):
        try:
            return await archive.publisher.settle()
        except NodeError:
            is_publishing = (
                await archive.publisher.is_elsewhere() and not (await archive.state()).halted
            )
            if not (tries_left and is_publishing):
                raise
    return None
