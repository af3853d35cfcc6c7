"""Mending the damage that is recorded for a copy, from the store and the other copies.

The copy's lock is held from judging that a block is needed until it is in the head. So the erasure
of a file that is destroyed meanwhile comes afterwards, and finds it.
"""

import tempfile
from collections.abc import Collection
from functools import partial

from arke.archive.archive import Archive
from arke.archive.mending.mender import AT_ONCE
from arke.catalog import copies, damage, holds
from arke.catalog.damage import STORE, Damage
from arke.catalog.files import needed
from arke.catalog.transaction import Tx
from arke.copies.copy import Copy
from arke.copies.writer import Writer
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.holds import Act
from arke.node.staging import in_slices
from arke.preservation import private_state
from arke.preservation.copying import ownership

HEAD, PACKS = "heads/", "packs/"
"""How the record of damage names the head, and how it begins the name of a whole pack."""
_WAIT_SECONDS, _ROWS_AT_ONCE = 120, 5000


class CopyRepair:
    def __init__(self, archive: Archive, name: str, copy: Copy) -> None:
        self._archive, self._name, self._copy = archive, name, copy
        self._asked = set[Cid]()
        """The damaged blocks of the pack that is being written anew."""

    async def run(self) -> str | None:
        """Return why the copy cannot be mended now, if that is so."""
        archive, name = self._archive, self._name
        if not await archive.read(damage.any_remains, name):
            return None
        try:
            await archive.read(holds.require, Act.WRITE_COPIES)
            row = await archive.read(copies.named, name)
            async with ownership.writing(archive, row, self._copy, _WAIT_SECONDS) as writer:
                after = ""
                while rows := await archive.read(damage.remaining, name, after, _ROWS_AT_ONCE):
                    await self._mend_objects(writer, [x.block for x in rows if not x.is_of_block])
                    await self._mend_blocks(writer, [Cid(x.block) for x in rows if x.is_of_block])
                    after = rows[-1].block
        except ArkeError as error:
            await archive.catalog.write(lambda tx: damage.note_tried(tx.sql, name))
            return error.message
        return None

    async def _mend_objects(self, writer: Writer, names: list[str]) -> None:
        for pack in await self._copy.packs() if names else ():
            if PACKS + pack.name in names:
                await writer.replace([pack], supply=self._supply)
        remaining = list[str]()
        if any(not name.startswith(PACKS) for name in names) and await writer.mend_records():
            row = await self._archive.read(copies.named, self._name)
            await ownership.before_private_state(self._archive, row, self._copy)
            with tempfile.TemporaryFile() as file:
                await private_state.write(self._archive, file)
                await writer.put_private(file)
            remaining = await writer.mend_records()
        if names:
            await self._archive.catalog.write(partial(self._settle, names, remaining))

    async def _mend_blocks(self, writer: Writer, cids: list[Cid]) -> None:
        for pack, held in (await self._copy.holders(cids)).items():
            self._asked.clear()
            lost = (await writer.replace([pack], supply=self._supply)).lost
            await self._archive.catalog.write(partial(self._settle, {*held, *self._asked}, lost))
        added = False
        for some in in_slices(await self._copy.missing(cids), AT_ONCE):
            files = await self._archive.read(needed.blocks_among, some)
            for cid, data in (await self._supply(list(some))).items():
                await writer.add([Block(cid, data)], "files" if files.get(cid, cid) else "log")
                added = True
        if added:
            await writer.commit()
        if cids:
            lacking = await self._copy.missing(cids)
            await self._archive.catalog.write(partial(self._settle, cids, lacking))

    async def _supply(self, cids: list[Cid]) -> dict[Cid, bytes]:
        """The mender gives only what the archive needs, and mends the store on the way."""
        self._asked.update(cids)
        outcome = await self._archive.mender.mend(cids)
        return {cid: data for cid, data in outcome.items() if data is not None}

    def _settle(self, tried: Collection[str], lacking: Collection[str], tx: Tx) -> None:
        sql, now = tx.sql, clock.now()
        damage.note_whole(sql, self._name, set(tried) - set(lacking), STORE)
        rows: list[Damage] = damage.remaining_among(sql, self._name, lacking)
        needs = needed.blocks_among(sql, [Cid(one.block) for one in rows if one.is_of_block])
        gone = {one.block for one in rows if one.is_of_block} - needs.keys()
        damage.forget(sql, self._name, gone)
        damage.note(sql, [x._replace(tried=now, is_lost=1) for x in rows if x.block not in gone])
