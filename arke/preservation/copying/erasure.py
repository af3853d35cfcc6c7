"""Finding what a copy still holds of destroyed files."""

from collections.abc import AsyncIterator

from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.catalog.copies import CopyRow
from arke.catalog.engine.database import Sql
from arke.catalog.files import destructions
from arke.catalog.files.destructions import DestroyedAt
from arke.copies.copy import Copy
from arke.ipld.cid import Cid
from arke.preservation.copying.places import Places


def is_unjudged(sql: Sql, row: CopyRow, places: Places) -> bool:
    """Whether the catalog's count of what the copy holds may be out of date.

    If it counts nothing, the copy's own head decides, since the disk may have been set back.
    """
    counted = max(row.judged_change, places.erased) if row.destroyed_held else places.erased
    return bool(destructions.page(sql, counted + 1, places.log, None))


async def _pages(archive: Archive, after: int, last: int) -> AsyncIterator[list[DestroyedAt]]:
    previous = None
    while page := await archive.read(destructions.page, after + 1, last, previous):
        yield page
        previous = page[-1]


async def last_due(archive: Archive, after: int, last: int, before: float) -> int:
    """The change up to which every destruction was made by the time `before`."""
    async for page in _pages(archive, after, last):
        if later := next((one for one in page if one.millis > before), None):
            return later.change - 1
    return last


async def held(
    archive: Archive, copy: Copy, after: int, last: int
) -> AsyncIterator[tuple[list[DestroyedAt], list[Cid]]]:
    """The files that were destroyed between these changes and that the copy holds, some at a time.

    They come with their leaves in the copy that no living file needs, nor one that was destroyed
    after `last`.
    """
    async for page in _pages(archive, after, last):
        await list_waiting(archive.files, archive.catalog)
        leaves = await archive.read(destructions.own_leaves, [one.file for one in page], last)
        present = {leaf for some in leaves.values() for leaf in some}
        present -= set(await copy.missing(list(present)))
        if present:
            yield [one for one in page if not present.isdisjoint(leaves[one.file])], list(present)
