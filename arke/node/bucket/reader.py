"""Reading blocks out of packs, by range.

The table is asked before the cache, so no server gives a block that another has removed.
"""

from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import aclosing
from itertools import takewhile

from cachetools import TTLCache

from arke import packs
from arke.ipld.block import Block
from arke.ipld.cid import DAG_PB, RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.bucket.cache import BlockCache
from arke.node.bucket.refill import Refill
from arke.node.staging import in_slices
from arke.objects.protocol import ObjectStore
from arke.packs import Extent
from arke.packs.locations import Location, Locations
from arke.packs.pack_reader import runs
from arke.packs.tasks import in_order

Found = dict[Cid, list[Location]]

_REQUESTS_AT_ONCE = 8
_LEAVES_AT_ONCE, _RUNS_AHEAD = 16, 3
TREE_BYTES = 4 << 20
"""This holds all the interior blocks of a file of 20 GiB."""
_NEAR = 32 << 10


class BucketReader:
    def __init__(
        self, objects: ObjectStore, locations: Locations, refill: Refill, cache: BlockCache
    ) -> None:
        self._objects, self._locations = objects, locations
        self._refill, self._cache = refill, cache
        self._just_seen: TTLCache[str, bool] = TTLCache(1000, 2)

    async def find(self, cids: Collection[Cid]) -> Found:
        found = await self._locations.find(cids)
        if any(cid not in found for cid in cids) and await self._refill.if_behind():
            return await self._locations.find(cids)
        return found

    async def get(self, cid: Cid) -> bytes | None:
        clearings = self._cache.clearings
        if not (found := await self.find([cid])):
            return None
        if (data := self._cache.get(cid)) is not None:
            return data
        beside = await self._neighbours(found[cid][0]) if self._cache.is_on else []
        blocks = await self.stored(found, beside)
        for each, data in blocks.items():
            self._cache.put(each, data, clearings)
        return blocks.get(cid)

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        """Whole chunks are not cached, since copying a large file would push out all else."""
        given: list[bytes | None] = []
        for some in in_slices(cids):
            clearings, found, wanted = self._cache.clearings, await self.find(some), list[Cid]()
            for cid in some:
                wanted.append(cid)
                if (enough := enough - (found[cid][0].extent.length if cid in found else 0)) < 0:
                    break
            given += await self._through_cache(wanted, found, CHUNK_SIZE - 1, clearings)
            if enough < 0:
                break
        return given

    async def stream(self, cids: Sequence[Cid]) -> AsyncGenerator[bytes | None, None]:
        """Only a short run is cached: it is a page's text or a viewer's range, and no download."""
        clearings, found = self._cache.clearings, await self.find(cids)
        largest = CHUNK_SIZE if len(cids) <= _LEAVES_AT_ONCE else -1
        groups = in_slices(cids, _LEAVES_AT_ONCE)
        reads = in_order(
            lambda some: self._through_cache(some, found, largest, clearings), groups, _RUNS_AHEAD
        )
        async with aclosing(reads):
            async for blocks in reads:
                while blocks:
                    yield blocks.pop(0)

    async def has_whole(self, root: Cid) -> bool:
        """Leaves are not read, but each pack that holds some is seen to be there."""
        waiting, seen = [root], {root}
        while waiting:
            some, waiting[-1000:] = waiting[-1000:], []
            if len(found := await self.find(some)) < len(some):
                return False
            for cid in some:
                if cid.codec != RAW:
                    if (data := await self.get(cid)) is None:
                        return False
                    waiting += (links := set(Block(cid, data).links()) - seen)
                    seen |= links
                if not await self._exists(found[cid][0].pack) and not await self.stored(
                    {cid: found[cid]}
                ):
                    return False
        return True

    async def stored(self, found: Found, beside: Sequence[Location] = ()) -> dict[Cid, bytes]:
        """The blocks as the bucket has them. Of several copies, a sound one is given.

        `beside` are read too, if they are still there.
        """
        blocks, gone = dict[Cid, bytes](), set[str]()
        unsound = await self._try_each(found, beside, blocks, gone)
        is_refilled = False
        # The publisher may have rewritten a pack since the look-up, and may do so again.
        while moved := [cid for cid in unsound if any(at.pack in gone for at in found[cid])]:
            found, known = await self._locations.find(moved), len(gone)
            lost = {at.pack for places in found.values() for at in places} & gone
            unsound = await self._try_each(found, (), blocks, gone)
            if len(gone) == known:
                if is_refilled or not (unsound and lost):
                    break
                await self._refill.after_loss(lost)
                is_refilled = True
        return blocks

    async def _try_each(
        self, found: Found, beside: Sequence[Location], blocks: dict[Cid, bytes], gone: set[str]
    ) -> list[Cid]:
        """Try each block's locations in turn, and return those that may lack a sound copy.

        A block with one location is not hashed, since whoever asked for it will do that.
        """
        left = {cid: [at for at in places if at.pack not in gone] for cid, places in found.items()}
        while wanted := [places.pop(0) for places in left.values() if places]:
            for cid, data in (await self._read({*wanted, *beside}, gone)).items():
                blocks[cid] = data
                if cid in left and (len(found[cid]) == 1 or cid.matches(data)):
                    del left[cid]
            beside = ()
        return list(left)

    async def _read(self, wanted: Collection[Location], gone: set[str]) -> dict[Cid, bytes]:
        async def read_run(job: tuple[str, list[Extent]]) -> None:
            pack, run = job
            start = run[0].offset - 1  # so that an empty block has a range too
            data = await self._objects.get_range(
                packs.object_name(pack), start, run[-1].end - start
            )
            if data is None:
                gone.add(pack)
            else:
                blocks.update((e.cid, data[e.offset - start : e.end - start]) for e in run)

        blocks, by_pack = dict[Cid, bytes](), dict[str, list[Extent]]()
        for location in wanted:
            by_pack.setdefault(location.pack, []).append(location.extent)
        jobs = [(pack, run) for pack, extents in by_pack.items() for run in runs(extents)]
        async for _ in in_order(read_run, jobs, _REQUESTS_AT_ONCE):
            pass
        return blocks

    async def _through_cache(
        self, cids: Sequence[Cid], found: Found, largest: int, clearings: int
    ) -> list[bytes | None]:
        blocks = {cid: self._cache.get(cid) for cid in cids if cid in found}
        read = await self.stored({cid: found[cid] for cid, data in blocks.items() if data is None})
        for cid, data in read.items():
            if len(data) <= largest:
                self._cache.put(cid, data, clearings)
        return list(map((blocks | read).get, cids))

    async def _neighbours(self, location: Location) -> list[Location]:
        """What is likely to be asked for next, and costs no further request."""
        pack, size, (cid, start, length) = location
        if cid.codec == DAG_PB:
            following = await self._locations.extents(pack, start, start + TREE_BYTES)
            extents = list(takewhile(lambda extent: extent.cid.codec == DAG_PB, following))
        elif length < _NEAR:
            extents = await self._locations.extents(pack, max(0, start - _NEAR), start + 2 * _NEAR)
        else:
            return []
        return [Location(pack, size, extent) for extent in extents]

    async def _exists(self, pack: str) -> bool:
        """An import asks about many files of one pack, one after another."""
        if (answer := self._just_seen.get(pack)) is None:
            answer = await self._objects.get_range(packs.object_name(pack), 0, 1) is not None
            self._just_seen[pack] = answer
        return answer
