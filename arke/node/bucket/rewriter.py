"""Replacing packs, to remove blocks or to merge. Only the publisher does it.

The new pack is stored, then one transaction adds it and retires the old ones, and only then are
those deleted. So a crash leaves at worst a pack too many, which a refill or the table names.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Container, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field

from arke import packs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.node.bucket.reader import BucketReader
from arke.node.bucket.refill import Refill
from arke.node.bucket.writer import BucketWriter
from arke.node.staging import in_slices
from arke.objects.errors import Refused
from arke.objects.protocol import ObjectStore
from arke.packs import Extent, index
from arke.packs.index import Layout
from arke.packs.locations import Locations
from arke.packs.pack_reader import PackReader
from arke.packs.tasks import in_order

_REWRITES_AT_ONCE, _DELETIONS_AT_ONCE = 2, 8


@dataclass
class Rewriter:
    objects: ObjectStore
    locations: Locations
    refill: Refill
    reader: BucketReader
    writer: BucketWriter
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Without it, a merge could store a block again that a removal had just dropped."""

    async def remove(self, blocks: Collection[Cid], force: bool) -> None:
        """Without `force`, a pack stays if some other block in it is damaged beyond mending."""

        async def rewrite(name: str) -> None:
            spared.update(await self._replace([name], dropped, at_any_cost=force))

        dropped, spared = set(blocks), set[str]()
        async with self._turn:
            await self.refill.run()  # a pack that a crash left may have them too
            while holders := await self._holders(dropped) - spared:
                async for _ in in_order(rewrite, sorted(holders), _REWRITES_AT_ONCE):
                    pass
            if force:  # even a pack that was only merged may have had them
                await self.locations.note_undeleted(await self.clear_deleted())
            else:
                await self._clear_retired()

    async def merge(self, names: Sequence[str]) -> set[str]:
        """They must fit in one pack. If some have unmended damage, only return those."""
        async with self._turn:
            return await self._replace(names, (), at_any_cost=False)

    async def drop_if_redundant(self, name: str) -> None:
        """Delete a pack if each of its blocks is read back whole from another."""
        async with self._turn:
            cids = [extent.cid for extent in await self.locations.extents(name)]
            found = await self.locations.find(cids)
            twins = defaultdict[tuple[str, int], list[Extent]](list)
            for cid in cids:
                if not (twin := next((at for at in found.get(cid, ()) if at.pack != name), None)):
                    return
                twins[twin.pack, twin.pack_size].append(twin.extent)
            for (other, size), extents in twins.items():
                reader = PackReader(self.objects, other, Layout(size))
                async with aclosing(reader.read(extents)) as runs:
                    async for run in runs:
                        if run.damaged:
                            return
            # A pack in which no block was found may yet be salvaged by hand.
            if cids and await self.locations.replace([name], [], [other for other, _ in twins]):
                await self._delete([name])

    async def clear_deleted(self) -> set[str]:
        """Erase what may be, and return the packs that are no longer read but still exist."""
        return await self._clear_retired() | await self._old_versions()

    async def _clear_retired(self) -> set[str]:
        """Delete the retired packs, and return those that remain.

        Locks run out in order, so it stops once the bucket keeps all of a batch.
        """
        remaining = set(retired := await self.locations.retired())
        for some in in_slices(retired, _DELETIONS_AT_ONCE):
            if not (deleted := await self._delete(some)):
                break
            remaining -= deleted
        return remaining

    async def _old_versions(self) -> set[str]:
        """The packs that the table does not know, and that exist only as old versions.

        They are not erased: someone else may have deleted them, and they may be all that is left.
        """
        with suppress(Refused):
            names = {name.partition("/")[2] for name in await self.objects.deleted("packs")}
            return names - await self.locations.known(names)
        return set()

    async def _holders(self, cids: Collection[Cid]) -> set[str]:
        names = set[str]()
        for some in in_slices(list(cids)):
            found = await self.locations.find(some)
            names.update(at.pack for places in found.values() for at in places)
        return names

    async def _replace(
        self, old: Sequence[str], drop: Container[Cid], at_any_cost: bool
    ) -> set[str]:
        """Keep the order, in which a file's interior blocks are read with one request.

        Return the damaged packs, if all were left alone because of them.
        """
        extents = [(extent, name) for name in old for extent in await self.locations.extents(name)]
        kept = {extent.cid: name for extent, name in extents if extent.cid not in drop}
        stored = await self.reader.stored(await self.locations.find(kept))
        blocks = await asyncio.to_thread(
            lambda: [Block(c, stored[c]) for c in kept if c in stored and c.matches(stored[c])]
        )
        if len(blocks) < len(kept) and not at_any_cost:
            return {kept[cid] for cid in kept.keys() - {block.cid for block in blocks}}
        kind = old[0].partition("-")[0]
        new = [await self.writer.write_pack(kind, blocks)] if blocks else []
        if await self.locations.replace(old, new):
            await self._delete(old)
        return set()

    async def _delete(self, names: Sequence[str]) -> set[str]:
        """Return those of which nothing remains. The others stay retired."""

        async def remains(name: str) -> bool:
            with suppress(Refused):
                await self.objects.erase(index.object_name(name))
            with suppress(Refused):
                return await self.objects.erase(packs.object_name(name))
            return True

        kept = [answer async for answer in in_order(remains, names, _DELETIONS_AT_ONCE)]
        if deleted := {name for name, is_kept in zip(names, kept, strict=True) if not is_kept}:
            await self.locations.forget(deleted)
        return deleted
