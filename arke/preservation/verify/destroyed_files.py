"""Checking that what was destroyed is gone."""

from collections.abc import Callable
from functools import partial

from arke.archive.archive import Archive
from arke.catalog.files import removal
from arke.ipld.cid import Cid
from arke.preservation.verify.findings import Finding


async def check_destroyed(archive: Archive, repair: bool, found: Callable[[Finding], None]) -> int:
    """Report destroyed files whose bytes are still on the node. Return how many were destroyed."""
    catalog, after, count = archive.catalog, "", 0
    while files := await catalog.read(removal.destroyed_after, after, 1000):
        after, count = files[-1], count + len(files)
        present = [file for file in files if await _remains(archive, file)]
        if present and repair:
            await catalog.write(partial(removal.ask_to_erase, files=present))
            await archive.publisher.erase()
        for file in present:
            is_due = not await catalog.read(removal.is_erased, [file])
            code = "erasure-pending" if is_due else "destroyed-present"
            finding = Finding(code, "The node has bytes of this destroyed file.", cid=file)
            finding.repaired = not await _remains(archive, file)
            if repair or not finding.repaired:  # otherwise a server has just finished the erasure
                found(finding)
    return count


async def _remains(archive: Archive, file: Cid) -> bool:
    for cid in await archive.catalog.read(removal.erased_leaves, [file]):
        if await archive.node.get(cid) is not None:
            # An upload with the same chunk may have come since.
            unneeded = await archive.catalog.read(removal.unneeded, [cid])
            if unneeded:
                return True
    return False
