"""Carrying the backlog from the catalog to the node, in an order that any crash or GC survives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from arke.archive.log.chain import read_head
from arke.archive.log.replay import FORKED
from arke.catalog import entities, log
from arke.catalog.catalog import Catalog
from arke.catalog.database import Lock, Sql
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.model.log.state import State
from arke.model.manifest import Manifest
from arke.node.protocol import Node

_LOST = "This server lost the publisher's lock. Try again."


@dataclass
class Delivery:
    catalog: Catalog
    node: Node
    lock: Lock
    on_published: Callable[[int], None]
    _unconfirmed: int | None = None

    async def run(self) -> None:
        """Every step may be repeated, so after a failure the whole run is."""
        state, to_mend = await self._check_head()
        if to_mend:
            await self._mend()
        if state.backlog or state.halted:
            before, previous, newest = await self.catalog.write(_seal)
            if newest and before.backlog:
                await self._send(before, newest)
            self.on_published(await self.catalog.write(lambda tx: self._mark(tx, before)))
            self._unconfirmed = None
            if newest:
                await self._unpin(range(max(previous, 1), newest.seq))

    async def own_up(self) -> None:
        """Have the tips of a run that did not end well written again, by whoever leads now.

        MFS cannot refuse a stale write. If this process stalled and lost the lock, its tips
        may have replaced those of the next publisher.
        """
        if self._unconfirmed is not None:
            await self.catalog.write(partial(_rewind, change=self._unconfirmed))
            self._unconfirmed = None

    def _mark(self, tx: Tx, before: State) -> int:
        if not self.lock.confirm():
            raise NodeError(_LOST)
        tx.state.halted = None
        if tx.state.rewinds == before.rewinds:
            tx.state.published = before.last_change
        return tx.state.published

    async def _mend(self) -> None:
        """Write anew the tips that `arke verify --repair` or `arke rebuild` asked for."""
        while paths := await self.catalog.read(log.tips_to_mend):
            tips = await self.catalog.read(_published_tips, paths)
            await self.node.write_tips(tips, anew=tips)
            await self.catalog.write(partial(log.note_mended, paths=paths))

    async def _check_head(self) -> tuple[State, list[str]]:
        def look(sql: Sql) -> tuple[State, list[str], log.Sealed | None]:
            return read_state(sql), log.tips_to_mend(sql), log.with_cid(sql, cid) if cid else None

        try:
            cid = await read_head(self.node, self.catalog)
            state, to_mend, head = await self.catalog.read(look)
            if cid and not head:
                raise NodeError(FORKED.format(head=cid))
        except NodeError:
            asked = await self.catalog.read(log.tips_to_mend)
            if layout.HEAD not in asked:
                raise
            return await self.catalog.read(read_state), asked
        if (head.last_change if head else 0) < state.published:
            # The node went back in time. The catalog has the commits, but it never had the files.
            resume = head.first_change - 1 if head else 0
            await self._check_files(resume, state.published)
            state = await self.catalog.write(partial(_rewind, change=resume))
        return state, to_mend

    async def _check_files(self, done: int, last: int) -> None:
        while done < last:
            blocks, done = await self.catalog.read(log.manifests_from, done + 1, last)
            for cid in {c for block in blocks for c in Manifest.decode(block).components.values()}:
                if not await self.node.pin(cid):
                    raise NodeError(
                        f"The node is behind this catalog and lacks its file {cid}. Check that "
                        "--ipfs names the right node; if it does, add the file to it again."
                    )

    async def _send(self, before: State, newest: log.Sealed) -> None:
        # The pin comes first: from then on GC deletes nothing until all it reaches has arrived.
        await self.node.put_root(newest.block)
        done = before.published
        while done < newest.last_change:
            blocks, done = await self.catalog.read(log.blocks_after, done, newest.last_change)
            await self.node.put(blocks)
        self._unconfirmed = before.published
        await self._write_tips(before.published, newest)

    async def _unpin(self, superseded: range) -> None:
        # The last head has a pin, and so may a few commits after it whose publishing failed.
        for seq in superseded[:100]:
            if old := await self.catalog.read(log.numbered, seq):
                await self.node.unpin(old.block.cid)

    async def _write_tips(self, published: int, newest: log.Sealed) -> None:
        paths = {layout.HEAD: newest.block.cid}  # first, so that no tip is ahead of the log
        while published < newest.last_change:
            tips, published = await self.catalog.read(
                log.tips_from, published + 1, newest.last_change
            )
            paths.update((layout.tip_path(pi), cid) for pi, cid in tips.items())
            older = await self.catalog.read(log.with_adopted_history, list(tips))
            if not self.lock.is_held():
                raise NodeError(_LOST)
            await self.node.write_tips(paths, anew=set(map(layout.tip_path, older)))
            paths = {}


def _published_tips(sql: Sql, paths: list[str]) -> dict[str, Cid]:
    head, tips = log.published(sql), dict[str, Cid]()
    if head is None:
        return tips
    for path in paths:
        if (pi := layout.pi_of(path)) is None:
            tips[path] = head.block.cid
        elif version := entities.version_by_change(sql, pi, head.last_change):
            tips[path] = version.cid
    return tips


def _seal(tx: Tx) -> tuple[State, int, log.Sealed | None]:
    previous = log.published(tx.sql)
    return replace(tx.state), previous.seq if previous else 0, log.seal(tx)


def _rewind(tx: Tx, change: int) -> State:
    tx.state.published = min(tx.state.published, change)
    tx.state.rewinds += 1
    return replace(tx.state)
