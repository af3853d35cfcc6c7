"""Bringing files from the copies onto the node, and recording the blocks that none has."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice

from arke.archive.archive import Archive
from arke.archive.files.intake import record_and_store
from arke.archive.files.scratch import Scratch
from arke.catalog import damage
from arke.catalog.damage import STORE, Damage
from arke.catalog.transaction import Tx
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Progress
from arke.model import clock
from arke.model.access import EVERYTHING
from arke.node.file_writer import store_file
from arke.node.staging import in_slices
from arke.preservation.incoming_log import IncomingLog
from arke.preservation.mirror.source import run_concurrently
from arke.preservation.restoring.copy_set import CopySet

_STREAMS, _SMALL_AT_ONCE, _ROWS_AT_ONCE = 3, 64, 1000


class FileRestorer(ExitStack):
    """`is_served`: a server may be running, so each file is recorded as a hidden upload first.
    `is_resumed`: the node may have the blocks already, so it is asked before the copies.
    """

    def __init__(
        self, archive: Archive, copies: CopySet, *, is_served: bool, is_resumed: bool
    ) -> None:
        super().__init__()
        self._archive, self._copies = archive, copies
        self._is_served, self._is_resumed = is_served, is_resumed
        self._seen = self.enter_context(Scratch(large=True))
        self._lost = self.enter_context(Scratch())

    async def store(self, incoming: IncomingLog, progress: Progress) -> None:
        async for kept, destroyed in incoming.files(progress):
            files = self._seen.add_new(kept)
            if self._is_served:
                files = list(await self._archive.files.unknown(files))
            small = [file for file in files if file.codec == RAW]
            await run_concurrently(self._small, in_slices(small, _SMALL_AT_ONCE), _STREAMS)
            large = (file for file in files if file.codec != RAW)
            await run_concurrently(partial(self._large, progress), large, _STREAMS)
            await run_concurrently(self._outline, self._seen.add_new(destroyed), _STREAMS)

    async def _small(self, files: Sequence[Cid]) -> None:
        blocks = await self._fetch(None, files)
        await self._guard([block.cid for block in blocks], [])
        await self._archive.node.put(blocks)

    async def _large(self, progress: Progress, file: Cid) -> None:
        async def fetch(cids: list[Cid]) -> list[Block]:
            blocks = await self._fetch(file, cids)
            await self._guard([file], [(file, cid) for cid in cids if cid != file])
            advance(sum(len(block.data) for block in blocks if block.cid.codec == RAW))
            return blocks

        root = await self._fetch(file, [file])
        with progress.file(sum(map(_size_of, root))) as advance:
            await store_file(self._archive.node, file, fetch)

    async def _outline(self, file: Cid) -> None:
        """All that stays of a destroyed file: its blocks that hold only links."""
        waiting, seen = [file] if file.codec != RAW else [], set[Cid]()
        while some := waiting[:_SMALL_AT_ONCE]:
            del waiting[:_SMALL_AT_ONCE]
            await self._archive.node.put(blocks := await self._copies.get_many(some))
            links = {link for block in blocks for link in block.links() if link.codec != RAW}
            waiting += links - seen
            seen |= links

    async def _fetch(self, file: Cid | None, cids: Sequence[Cid]) -> list[Block]:
        """Blocks of the file. With no file, each is a file of its own."""
        found = await self._on_node(cids) if self._is_resumed else {}
        found |= dict(await self._copies.get_many([cid for cid in cids if cid not in found]))
        if lacking := [cid for cid in cids if cid not in found]:
            found |= await self._on_node(lacking)
            self._lost.add_all([(cid, file or cid) for cid in lacking if cid not in found])
        return [Block(cid, found[cid]) for cid in cids if cid in found]

    async def _on_node(self, cids: Sequence[Cid]) -> dict[Cid, bytes]:
        held = zip(cids, await self._archive.node.get_many(cids, 1 << 30), strict=False)
        return {cid: data for cid, data in held if data is not None and cid.matches(data)}

    async def _guard(self, files: list[Cid], rows: list[tuple[Cid, Cid]]) -> None:
        async def no_pins() -> dict[Cid, None]:
            return dict.fromkeys(files)

        async def later() -> None:
            """The caller stores them."""

        if self._is_served and files:
            await record_and_store(self._archive, EVERYTHING, no_pins, rows, later, True)

    async def record_lost(self) -> None:
        """Record them as damage, so that the status names them and any place can mend them."""
        now, lost = clock.now(), self._lost.items()
        while some := list(islice(lost, _ROWS_AT_ONCE)):
            rows = [Damage(STORE, block, now, file, "missing", now, 1) for block, file in some]
            await self._archive.catalog.write(partial(_note, rows))


def _note(rows: list[Damage], tx: Tx) -> None:
    damage.note(tx.sql, rows)


def _size_of(root: Block) -> int:
    with suppress(ValueError):
        return unixfs.decode(root).size
    return 0
