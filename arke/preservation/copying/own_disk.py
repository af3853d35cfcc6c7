"""Whether a copy is on the store's own disk. It is noted, so that the status asks no copy."""

import asyncio
from pathlib import Path

from arke.archive.archive import Archive
from arke.archive.copies.opening import address_of
from arke.catalog import going_live
from arke.catalog.copies import CopyRow


async def note(archive: Archive, row: CopyRow) -> bool:
    folder, node = address_of(row).folder, archive.settings.node_path
    is_on_it = bool(folder and await asyncio.to_thread(_share_a_disk, folder, node))
    if is_on_it != (row.address in await archive.read(going_live.copies_on_own_disk)):
        await archive.catalog.write(lambda tx: going_live.note_disk(tx.sql, row.address, is_on_it))
    return is_on_it


def _share_a_disk(one: Path, other: Path) -> bool:
    try:
        return one.stat().st_dev == other.stat().st_dev
    except OSError:  # a store in Kubo or in a bucket has no such folder
        return False
