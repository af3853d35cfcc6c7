"""Which packs of the bucket hold each block."""

from collections.abc import Collection, Sequence
from functools import partial

from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql, among, run_rows
from arke.catalog.files import pack_upkeep, removal
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock
from arke.packs import Extent
from arke.packs.locations import Listing, Location

_FEW = 32
_LONGEST_PACK = (1 << 31) - 1
_ID = "(SELECT id FROM packs WHERE name = ?)"

Found = dict[Cid, list[Location]]


class CatalogLocations:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    async def find(self, cids: Collection[Cid]) -> Found:
        if len(cids) <= _FEW:
            return await self._catalog.look_up(_find_each, cids)
        return await self._catalog.read(_find, cids)

    async def extents(self, pack: str, start: int = 0, end: int | None = None) -> list[Extent]:
        return await self._catalog.read(_extents, pack, start, end or _LONGEST_PACK)

    async def add(self, packs: Sequence[Listing]) -> None:
        await self._catalog.write(partial(_add_new, packs))

    async def adopt(self, packs: Sequence[Listing]) -> None:
        await self._catalog.write(partial(_adopt, packs))

    async def replace(
        self, old: Collection[str], new: Sequence[Listing], needed: Collection[str] = ()
    ) -> bool:
        return await self._catalog.write(partial(_replace, old, new, needed))

    async def known(self, packs: Collection[str]) -> set[str]:
        rows = await self._catalog.read(among, "SELECT name FROM packs WHERE name IN", packs)
        return {name for (name,) in rows}

    async def retired(self) -> list[str]:
        query = "SELECT name FROM packs WHERE is_retired = 1 ORDER BY id"
        return [name for (name,) in await self._catalog.read(lambda sql: sql.run(query))]

    async def forget(self, packs: Collection[str]) -> None:
        query = "DELETE FROM packs WHERE name = ? AND is_retired = 1"
        await self._catalog.write(lambda tx: tx.sql.run_many(query, zip(packs)))

    async def note_undeleted(self, packs: Collection[str]) -> None:
        await self._catalog.write(lambda tx: pack_upkeep.set_undeleted(tx.sql, packs))


def _find(sql: Sql, cids: Collection[Cid]) -> Found:
    asked, found = {bytes(cid): cid for cid in cids}, Found()
    query = """SELECT pack, block, name, size, start, length
        FROM locations JOIN packs ON id = pack WHERE block IN"""
    for _, block, name, size, start, length in sorted(among(sql, query, asked), reverse=True):
        cid = asked[block]
        found.setdefault(cid, []).append(Location(name, size, Extent(cid, start, length)))
    return found


def _find_each(sql: Sql, groups: list[Collection[Cid]]) -> list[Found]:
    found = _find(sql, {cid for group in groups for cid in group})
    return [{cid: found[cid] for cid in group if cid in found} for group in groups]


def _extents(sql: Sql, pack: str, start: int, end: int) -> list[Extent]:
    query = f"""SELECT block, start, length FROM locations
        WHERE pack = {_ID} AND start BETWEEN ? AND ? AND start + length <= ? ORDER BY start"""
    rows = sql.run(query, pack, start, end, end)
    return [Extent(Cid.from_bytes(block), at, length) for block, at, length in rows]


def _add(packs: Sequence[Listing], tx: Tx) -> None:
    sql = tx.sql
    insert = """INSERT INTO packs
        VALUES ((SELECT coalesce(max(id), 0) + 1 FROM packs), ?, ?, ?, ?, ?, 0)
        ON CONFLICT (name) DO NOTHING RETURNING id"""
    for pack, extents in packs:
        for (number,) in sql.run(insert, *pack):
            rows = sorted((bytes(cid), number, at, length) for cid, at, length in extents)
            run_rows(sql, "INSERT INTO locations VALUES {} ON CONFLICT DO NOTHING", rows)


def _add_new(packs: Sequence[Listing], tx: Tx) -> None:
    """A pack that a destruction has overtaken is reviewed, since its writer may die right now."""
    cids = [extent.cid for _, extents in packs for extent in extents]
    is_late = tx.state.removals and removal.erased_among(tx.sql, cids)
    (_adopt if is_late else _add)(packs, tx)


def _adopt(packs: Sequence[Listing], tx: Tx) -> None:
    _add(packs, tx)
    pack_upkeep.note_adopted(tx.sql, [pack.name for pack, _ in packs], clock.now())


def _replace(old: Collection[str], new: Sequence[Listing], needed: Collection[str], tx: Tx) -> bool:
    _add(new, tx)
    sql, names = tx.sql, {*old, *needed, *(pack.name for pack, _ in new)}
    if len(among(sql, "SELECT 1 FROM packs WHERE is_retired = 0 AND name IN", names)) < len(names):
        _adopt(new, tx)
        return False
    for name in old:
        sql.run(f"DELETE FROM locations WHERE pack = {_ID}", name)
        sql.run("UPDATE packs SET is_retired = 1 WHERE name = ?", name)
    return True
