"""The archive's copies, as places to mend the store from."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from arke.archive.copies.opening import is_here, open_copy
from arke.catalog import copies, damage
from arke.catalog.catalog import Catalog
from arke.catalog.copies import CopyRow
from arke.catalog.damage import Damage
from arke.catalog.files import needed
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import ArkeError
from arke.settings import Settings


class CopyPlace:
    def __init__(self, catalog: Catalog, settings: Settings, row: CopyRow) -> None:
        self.name, self._catalog, self._settings, self._row = row.name, catalog, settings, row

    async def blocks(self, cids: Collection[Cid]) -> Mapping[Cid, bytes]:
        """Damage to the copy is only recorded, so that no reader waits for a pack to be written."""
        wrong = list[Cid]()
        async with await open_copy(self._catalog, self._settings, self._row) as copy:
            found = await copy.get_many(cids, lambda _, cid: wrong.append(cid))
        if wrong:
            with suppress(ArkeError):
                await self._catalog.write(lambda tx: note_in_copy(tx, self.name, wrong, "damaged"))
        return found

    async def close(self) -> None:
        pass


async def copy_places(catalog: Catalog, settings: Settings) -> list[CopyPlace]:
    """Folders come first, since reading a bucket may cost money."""
    rows = sorted(await catalog.read(copies.every), key=lambda row: bool(row.credentials))
    return [CopyPlace(catalog, settings, row) for row in rows if is_here(settings, row)]


def note_in_copy(tx: Tx, name: str, cids: Collection[Cid], fault: str) -> int:
    """Record the damage to those of the blocks that the archive needs, and return their count."""
    needs, now = needed.blocks_among(tx.sql, cids), clock.now()
    damage.note_new(tx.sql, [Damage(name, cid, now, of, fault, 0) for cid, of in needs.items()])
    return len(needs)
