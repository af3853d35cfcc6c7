"""A copy, as a place that a round reads: its records, each pack, and then whether it lacks any."""

from collections.abc import AsyncGenerator, Sequence
from functools import partial

from arke.archive.archive import Archive
from arke.archive.mending.from_copies import note_in_copy
from arke.catalog import copies, damage
from arke.catalog.damage import Damage
from arke.copies.copy import Copy
from arke.ipld.cid import Cid
from arke.model import clock
from arke.packs import Pack
from arke.packs.errors import Damaged
from arke.preservation.fixity.copy_repair import HEAD, PACKS, CopyRepair
from arke.preservation.fixity.listing import needed_blocks
from arke.preservation.fixity.rounds import Step


class CopyCheck:
    """A position is empty, `packs TIME NAME`, or `blocks` and a position of `needed_blocks`."""

    def __init__(self, archive: Archive, name: str, copy: Copy) -> None:
        self.name, self._archive, self._copy = name, archive, copy
        self.trouble: str | None = None
        """Why the copy could not be written. It is still read to its end."""

    async def count(self) -> int:
        await self._read_head()
        return sum(pack.blocks for pack in await self._copy.packs())

    async def steps(self, position: str) -> AsyncGenerator[Step, None]:
        # The head is read after the row, so that it has all that the row says it has.
        row = await self._archive.read(copies.named, self.name)
        await self._read_head()
        stage, _, after = position.partition(" ")
        if not stage:
            if wrong := await self._copy.check_records():
                await self._note_objects(wrong)
                await self._mend()
            yield Step("packs", damaged=len(wrong))
        if stage != "blocks":
            for pack in sorted(await self._copy.packs(), key=_place_of):
                if _place_of(pack) > after:
                    yield await self._check(pack)
            after = ""
        listed = needed_blocks(self._archive, after, row.log_change, row.files_change)
        async for cids, end in listed:
            lacking = await self._copy.missing(cid for cid in cids if not cid.is_inline)
            known = await self._archive.read(damage.remaining_among, self.name, lacking)
            new = set(lacking) - {Cid(one.block) for one in known}
            yield Step(f"blocks {end}", damaged=await self._note(list(new), "missing"))
        await self._mend()

    async def retry(self) -> None:
        self.trouble = await CopyRepair(self._archive, self.name, self._copy).run()

    async def _mend(self) -> None:
        if not self.trouble:
            await self.retry()

    async def _read_head(self) -> None:
        try:
            await self._copy.head()
        except Damaged:
            await self._note_objects([HEAD])
            raise

    async def _check(self, pack: Pack) -> Step:
        found, damaged = await self._copy.check(pack), 0
        if not found.ok:
            if not (damaged := await self._note(found.damaged, "damaged")):
                await self._note_objects([PACKS + pack.name])
            await self._mend()
        count = max(damaged, not found.ok)
        return Step(f"packs {_place_of(pack)}", pack.blocks, found.size, count)

    async def _note(self, cids: Sequence[Cid], fault: str) -> int:
        note = partial(note_in_copy, name=self.name, cids=cids, fault=fault)
        return await self._archive.catalog.write(note) if cids else 0

    async def _note_objects(self, names: Sequence[str]) -> None:
        rows = [Damage(self.name, name, clock.now(), None, "damaged", 0) for name in names]
        await self._archive.catalog.write(lambda tx: damage.note_new(tx.sql, rows))


def _place_of(pack: Pack) -> str:
    """Oldest first. A pack is written from checked blocks, so that is the longest unchecked."""
    return f"{pack.at:016} {pack.name}"
