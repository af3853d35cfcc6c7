"""Recording and mending the damage that a read of the store meets.

Damage is recorded before a block is written back, and the block is judged again afterwards. So if
a destruction comes between the two, then through any crash the block is erased again.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

from arke.archive.files.cache import Cache
from arke.archive.files.reader import Damaged, Fault, Reader
from arke.archive.mending.places import Finder, Found, Places
from arke.catalog import damage
from arke.catalog.catalog import Catalog
from arke.catalog.damage import STORE, Damage
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, needed, removal
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model import clock
from arke.model.errors import ArkeError
from arke.node.file_writer import FileWriter
from arke.node.protocol import Node
from arke.node.staging import in_slices
from arke.node.uncached import uncached

logger = logging.getLogger(__name__)

AT_ONCE = 32
_BYTES_AT_ONCE, _HELD_BYTES = 4 << 20, 24 << 20
_LEAST_PAUSE = 1

Outcome = dict[Cid, bytes | None]
"""Each block's right bytes, or None if it is lost. One that is not needed is left out."""
_Needs = dict[Cid, Cid | None]


class Mender:
    def __init__(self, node: Node, catalog: Catalog) -> None:
        self._node, self._catalog, self.places = node, catalog, Places(catalog)
        self.on_mended: list[Callable[[Collection[Cid]], Awaitable[object]]] = []
        """Each is told of files that are whole again after a time in which they were not."""
        self._attempts = dict[Cid, asyncio.Task[Outcome]]()
        self._failed = Cache[Cid, tuple[float, bytes | None]](_HELD_BYTES)
        """Blocks that are lost or could not be written, and until when not to try them again."""
        self._writer: tuple[Cid, FileWriter] | None = None

    def also_from(self, finder: Finder) -> None:
        self.places.finders.append(finder)

    async def close(self) -> None:
        for attempt in (attempts := set(self._attempts.values())):
            attempt.cancel()
        await asyncio.gather(*attempts, return_exceptions=True)

    async def block(self, cid: Cid, fault: Fault, following: Sequence[Cid] = ()) -> bytes | None:
        """For a reader. Return None if the archive does not need the block, or raise Damaged.

        Readers of one block share an attempt, which also takes in the blocks that follow it.
        """
        if not await self._catalog.read(_needs, [cid]):
            return None
        until, data = self._failed.get(cid) or (0, None)
        if until < time.monotonic():
            if cid not in self._attempts:
                cids = [x for x in (cid, *following[: AT_ONCE - 1]) if x not in self._attempts]
                attempt = asyncio.create_task(self.mend(cids))
                self._attempts |= dict.fromkeys(cids, attempt)
                attempt.add_done_callback(partial(self._end, set(cids)))
            if cid not in (outcome := await asyncio.shield(self._attempts[cid])):
                return None
            data = outcome[cid]
        if data is None:
            raise Damaged(cid, fault)
        return data

    def _end(self, cids: set[Cid], attempt: asyncio.Task[Outcome]) -> None:
        for cid in cids:
            del self._attempts[cid]
        if not attempt.cancelled():
            attempt.exception()  # its readers may all have left

    async def mend(self, cids: Sequence[Cid], repair: bool = True) -> Outcome:
        """One attempt at a few blocks. Without `repair`, their damage is only recorded."""
        began, needs = time.monotonic(), await self._catalog.read(_needs, cids)
        whole, faults = await read_checked(self._node, list(needs))
        found = await self.places.find(faults) if faults else {}
        given: Outcome = {cid: found[cid].data if cid in found else None for cid in faults}
        sources: dict[Cid, str | None] = dict.fromkeys(whole) | dict.fromkeys(set(cids) - {*needs})
        known = await self._catalog.read(damage.remaining_among, STORE, cids)
        try:
            if faults:
                needs = await self._catalog.write(partial(_record, faults, found))
            if repair and (good := [Block(c, found[c].data) for c in found if c in needs]):
                await self._store(good, needs, faults)
                stored, _ = await read_checked(self._node, [block.cid for block in good])
                sources |= {cid: found[cid].source for cid in stored}
            if files := {Cid(x.file) for x in known if x.file and x.block in sources}:
                for tell in self.on_mended:
                    await tell(files)
            if sources and (known or faults):
                await self._catalog.write(partial(_settle, sources))
        except ArkeError as error:
            logger.error("Damage cannot be mended yet: %s", error)
        now = time.monotonic()
        for cid, data in given.items():
            if cid not in sources:
                until = now + max(_LEAST_PAUSE, 3 * (now - began))
                self._failed.put(cid, (until, data), len(data or b""))
            if not any(one.block == cid for one in known):
                end = f"mended from {sources[cid]}" if cid in sources else "not mended"
                logger.warning("The store's block %s was %s, and is %s.", cid, faults[cid], end)
        return {**whole, **{cid: data for cid, data in given.items() if cid in needs}}

    async def retry(self) -> None:
        """Try again all the damage that remains in the store."""
        after = ""
        while some := await self._catalog.read(damage.remaining, STORE, after, AT_ONCE):
            after = some[-1].block
            await self.mend([Cid(one.block) for one in some])

    async def note_stored(self, cids: Collection[Cid]) -> None:
        """These blocks have just been stored anew, as by an upload."""
        known = await self._catalog.read(damage.remaining_among, STORE, cids)
        for some in in_slices(known, AT_ONCE):
            await self.mend([Cid(one.block) for one in some])

    async def _store(self, good: list[Block], needs: _Needs, faults: Mapping[Cid, Fault]) -> None:
        """The node may have lost a missing leaf's place in its file too, so it is told that."""
        by_file = defaultdict[Cid | None, list[Block]](list)
        for block in good:
            is_leaf = block.cid.codec == RAW and needs[block.cid] != block.cid
            is_unplaced = is_leaf and faults[block.cid] == "missing"
            by_file[needs[block.cid] if is_unplaced else None].append(block)
        if others := by_file.pop(None, None):
            await self._node.put(others)
        for file, leaves in by_file.items():
            assert file
            await (await self._writer_of(file)).put(leaves)

    async def _writer_of(self, file: Cid) -> FileWriter:
        """The last one is kept, since a large file is mended in many attempts."""
        if self._writer and self._writer[0] == file:
            return self._writer[1]
        writer = FileWriter(self._node, file)
        with suppress(Damaged):
            await writer.put(await Reader(self._node, mender=_Directly(self)).outline(file))
            self._writer = file, writer
        return writer


class _Directly:
    """For reads within an attempt, which must not wait for that attempt."""

    def __init__(self, mender: Mender) -> None:
        self._mender = mender

    async def block(self, cid: Cid, fault: Fault, following: Sequence[Cid] = ()) -> bytes | None:
        return (await self._mender.mend([cid])).get(cid)


async def read_checked(
    node: Node, cids: Sequence[Cid]
) -> tuple[dict[Cid, bytes], dict[Cid, Fault]]:
    """The blocks that the node has right, and what is wrong with the others."""
    whole, faults, done = dict[Cid, bytes](), dict[Cid, Fault](), 0
    while done < len(cids):
        with uncached():
            stored = await node.get_many(cids[done:], _BYTES_AT_ONCE)
        for data in stored:
            cid, done = cids[done], done + 1
            if data is not None and cid.matches(data):
                whole[cid] = data
            else:
                faults[cid] = "missing" if data is None else "damaged"
    return whole, faults


def _needs(sql: Sql, cids: Collection[Cid]) -> _Needs:
    """A destroyed file's outline is mended too, since the log links to it."""
    found = needed.blocks_among(sql, cids)
    return found | dict.fromkeys(needed.outlines_among(sql, set(cids) - found.keys()))


def _record(faults: Mapping[Cid, Fault], found: Mapping[Cid, Found], tx: Tx) -> _Needs:
    needs, now = needed.blocks_among(tx.sql, faults), clock.now()
    for cid, file in needs.items():
        source = found[cid].source if cid in found else None
        one = Damage(STORE, cid, now, file, faults[cid], now, int(not source), source=source)
        damage.note(tx.sql, [one])
    return _needs(tx.sql, faults)


def _settle(sources: Mapping[Cid, str | None], tx: Tx) -> None:
    """These blocks are right now, or are no longer needed."""
    sql = tx.sql
    touched = {Cid(one.block) for one in damage.remaining_among(sql, STORE, sources)}
    touched.update(cid for cid, source in sources.items() if source)
    needs = needed.blocks_among(sql, touched)
    for cid in needs:
        damage.note_whole(sql, STORE, [cid], sources[cid])
    if gone := touched - needs.keys():
        holders = gone.union(*blocks.holders(sql, gone).values())
        removal.ask_to_erase(tx, removal.destroyed(sql, holders))
        damage.forget(sql, STORE, gone)
