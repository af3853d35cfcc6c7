"""Storing one of the source's files. It is recorded as an upload before it is stored.

That record makes a server on the same store withhold the file until a version names it, and keeps
an erasure away from its chunks. No file gets its own pin: the pin on the source's head covers them
all.
"""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from arke.archive.archive import Archive
from arke.archive.files.intake import record_and_store
from arke.archive.files.reader import Damaged, Reader
from arke.catalog import damage
from arke.catalog.damage import STORE, Damage
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model import clock
from arke.model.access import EVERYTHING
from arke.node.file_writer import FileWriter
from arke.preservation.mirror.source import REQUESTS, MirrorSource, run_concurrently

SOURCE = "the source"
"""What the record of damage calls the place that a mirror mends itself from."""
_BLOCKS_AT_ONCE = 32


async def store(
    archive: Archive,
    files: list[Cid],
    rows: list[tuple[Cid, Cid]],
    put: Callable[[], Awaitable[object]],
    hidden: bool,
) -> None:
    async def no_pins() -> dict[Cid, None]:
        return dict.fromkeys(files)

    await record_and_store(archive, EVERYTHING, no_pins, rows, put, hidden)


class FileIntake:
    """Takes a file's blocks, each after one that links to it."""

    def __init__(self, archive: Archive, file: Cid, hidden: bool, with_leaves: bool) -> None:
        self._archive, self._file, self._hidden = archive, file, hidden
        self._writer = FileWriter(archive.node, file) if with_leaves else None

    async def put(self, blocks: Sequence[Block], is_last: bool = False) -> None:
        """The root's row comes last: the catalog takes it to mean that all blocks are listed."""
        file, writer = self._file, self._writer or self._archive.node
        # Links count too, since an outline has no leaves.
        listed = {cid for block in blocks for cid in (block.cid, *block.links())} - {file}
        rows = [] if file.codec == RAW else [(file, cid) for cid in (*listed, *[file] * is_last)]
        await store(self._archive, [file], rows, lambda: writer.put(blocks), self._hidden)

    async def finish(self, blocks: Sequence[Block]) -> None:
        await self.put(blocks, is_last=True)
        if self._writer:
            await self._writer.finish()

    async def salvage(self, source: MirrorSource) -> None:
        """Fetch block by block what the node lacks, and record what the source lacks too."""
        waiting, seen, has_outline = [self._file], {self._file}, True
        while waiting:
            some, waiting[:_BLOCKS_AT_ONCE] = waiting[:_BLOCKS_AT_ONCE], []
            found = await self._gather(source, some)
            if blocks := [found[cid] for cid in some if cid in found]:
                await self.put(blocks)
            await self._note(list(found), lost := [cid for cid in some if cid not in found])
            has_outline &= all(cid.codec == RAW for cid in lost)
            below = (link for block in blocks for link in block.links() if link not in seen)
            links = [cid for cid in dict.fromkeys(below) if self._writer or cid.codec != RAW]
            seen.update(links)
            waiting[:0] = links
        if has_outline and self._file.codec != RAW:
            await self.finish([])
        elif self._writer:
            await self._writer.flush()

    async def _gather(self, source: MirrorSource, cids: list[Cid]) -> dict[Cid, Block]:
        found, own = dict[Cid, Block](), Reader(self._archive.node)

        async def look(cid: Cid) -> None:
            block = None
            with suppress(Damaged):
                block = await own.find(cid)
            if block := block or await source.surviving(cid):
                found[cid] = block

        await run_concurrently(look, cids, REQUESTS)
        return found

    async def _note(self, whole: list[Cid], lost: list[Cid]) -> None:
        now, catalog = clock.now(), self._archive.catalog
        rows = [Damage(STORE, cid, now, self._file, "missing", now, is_lost=1) for cid in lost]
        if rows:
            await catalog.write(lambda tx: damage.note(tx.sql, rows))
        if await catalog.read(damage.remaining_among, STORE, whole):
            await catalog.write(lambda tx: damage.note_whole(tx.sql, STORE, whole, SOURCE))
