"""A mirror mends itself from its source."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.mending.places import Place
from arke.catalog import damage
from arke.catalog.damage import STORE, Damage
from arke.catalog.files import blocks, removal, uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model.errors import Destroyed, Forbidden
from arke.preservation.mirror.file_intake import SOURCE, FileIntake
from arke.preservation.mirror.source import REQUESTS, MirrorSource, run_concurrently

_UNLISTED_AT_ONCE = 500


class SourcePlace:
    name = SOURCE

    def __init__(self, url: str, key: str | None, timeout: float) -> None:
        from arke.client._http import Http  # a server that is no mirror never needs it

        self._http = Http(url, key, timeout)
        self._source = MirrorSource(self._http)

    async def blocks(self, cids: Collection[Cid]) -> Mapping[Cid, bytes]:
        found = dict[Cid, bytes]()

        async def fetch(cid: Cid) -> None:
            with suppress(Forbidden, Destroyed):
                if block := await self._source.surviving(cid):
                    found[cid] = block.data

        await run_concurrently(fetch, cids, REQUESTS)
        return found

    async def close(self) -> None:
        self._source.close()
        self._http.close()


def mend_from_source(archive: Archive, key: str | None = None) -> None:
    """While the archive is a mirror, its reads mend from its source. Closed blocks take a key."""

    async def places() -> Sequence[Place]:
        url = (await archive.state()).mirror_of
        return [SourcePlace(url, key, archive.settings.node_timeout)] if url else []

    archive.mender.also_from(places)


async def fetch_lacking(archive: Archive, source: MirrorSource) -> None:
    """Fetch the blocks that the record of damage names, and all that was out of reach below them.

    The caller holds the mirror's lock, so no destruction arrives meanwhile.
    """
    after, salvaged = "", set[Cid]()
    while rows := await archive.read(damage.remaining, STORE, after):
        after = rows[-1].block
        for row in rows:
            with suppress(Forbidden, Destroyed):
                await _fetch(archive, source, row, salvaged)
    # A read may have mended a file's root alone. Such a file's blocks are not listed yet.
    for file in await archive.read(blocks.unlisted, "", _UNLISTED_AT_ONCE):
        with suppress(Forbidden, Destroyed):
            await _salvage(archive, source, file, file, salvaged)
    if salvaged:
        await list_waiting(archive.files, archive.catalog)


async def _salvage(
    archive: Archive, source: MirrorSource, file: Cid, block: Cid, salvaged: set[Cid]
) -> None:
    """Go through a file, if the source now has this block of it."""
    if file not in salvaged and await source.surviving(block):
        salvaged.add(file)
        hidden = bool(await archive.read(uses.unnamed, [file]))
        await FileIntake(archive, file, hidden, with_leaves=True).salvage(source)


async def _fetch(archive: Archive, source: MirrorSource, row: Damage, salvaged: set[Cid]) -> None:
    cid, file = Cid(row.block), Cid(row.file) if row.file else None
    if file and not await archive.read(removal.destroyed, [file]):
        await _salvage(archive, source, file, cid, salvaged)
    elif await archive.read(removal.unneeded, [cid]):
        await archive.catalog.write(lambda tx: damage.forget(tx.sql, STORE, [cid]))
    elif block := await source.surviving(cid):
        await archive.node.put([block])
        await archive.catalog.write(partial(_note_mended, cid))


def _note_mended(cid: Cid, tx: Tx) -> None:
    damage.note_whole(tx.sql, STORE, [cid], SOURCE)
