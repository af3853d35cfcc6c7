"""Writing the backlog of changes to the node, in an order that survives any crash or GC."""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from arke.archive.files.reader import Damaged, Reader
from arke.archive.log import holds
from arke.archive.log.chain import read_head
from arke.archive.log.lagging_tips import LaggingTips
from arke.archive.log.replay import FORKED
from arke.archive.log.tip_repair import TipRepair
from arke.catalog import entities, log
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Lock, Sql
from arke.catalog.files import removal
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model.errors import ArkeError, NodeError
from arke.model.log import tips as layout
from arke.model.log.state import ArchiveState
from arke.model.manifest import Manifest
from arke.node.protocol import ConditionalTips, Node

_LOCK_LOST = "This server lost the publisher's lock. Try again."


class _HeadMoved(NodeError):
    def __init__(self, message: str = "", /, **details: object) -> None:
        super().__init__(message or "Another publisher has moved the node's head. Try again.")


@dataclass
class NodeWriter:
    catalog: Catalog
    node: Node
    lock: Lock
    on_published: Callable[[int], None]
    tip_repair: TipRepair
    lagging_tips: LaggingTips | None
    advance: Advance = lambda _: None
    """Called with the number of changes whose tips have just been written."""
    _noted_holds: str | None = None
    _head: Cid | None = None
    """The node's head when this process last read or moved it."""

    async def has_chores(self, state: ArchiveState) -> bool:
        """Whether a run has anything to do besides the backlog. This asks only the catalog."""
        is_noted = state.holds == self._noted_holds
        return bool(state.halted or not is_noted or await self.catalog.read(log.tips_to_mend))

    async def run(self) -> ArchiveState:
        """Publish the backlog, and return the state from before.

        Every step is safe to repeat, so after a failure the whole run is simply repeated.
        """
        try:
            return await self._run()
        except _HeadMoved:
            return await self._run()

    async def _run(self) -> ArchiveState:
        state, to_mend = await self._check_head()
        if state.holds != self._noted_holds:
            await holds.note_on_node(self.catalog, self.node)
            self._noted_holds = state.holds
        if to_mend:
            await self._repair_tips()
        if state.backlog or state.halted:
            before, begun, newest, superseded = await self.catalog.write(_seal)
            # An earlier run sealed a commit and failed. Its writes of tips may still arrive.
            if begun > before.published and not self.lagging_tips:
                self.tip_repair.watch_changes(before.published, begun)
            if newest and before.backlog:
                await self._send(before.published, newest)
            self.on_published(await self.catalog.write(lambda tx: self._mark_published(tx, before)))
            if self.node.gc_roots:
                await self.node.gc_roots.release(superseded)
        return state

    def _mark_published(self, tx: Tx, before: ArchiveState) -> int:
        if not self.lock.confirm():
            raise NodeError(_LOCK_LOST)
        tx.state.halted = None
        if tx.state.rewinds == before.rewinds:
            tx.state.published = before.last_change
            if not self.lagging_tips:
                log.note_tips_written(tx, before.last_change)
        return tx.state.published

    async def _repair_tips(self) -> None:
        """Check the tips that are queued for repair, and rewrite those that are wrong."""
        while paths := await self.catalog.read(log.tips_to_mend):
            if self.lagging_tips:
                if layout.HEAD in paths:
                    await self._repair_head(self.lagging_tips.conditional)
                await self.lagging_tips.write(list(filter(None, map(layout.pi_of, paths))))
            else:
                await self._rewrite(await self.catalog.read(_published_tips, paths))
            await self.catalog.write(partial(log.note_mended, paths=paths))

    async def _repair_head(self, conditional: ConditionalTips) -> None:
        """Replace a head that names no block. One that does may be another catalog's."""
        present = await self.node.read_tip(layout.HEAD)
        with suppress(ValueError):
            cid = layout.decode_tip(present or b"")
            if await self.catalog.read(log.with_cid, cid) or await self.node.get(cid):
                self._head = None
                return
        if published := await self.catalog.read(log.published):
            await self._move_head(conditional, present, published.block.cid)

    async def _rewrite(self, due: dict[str, Cid]) -> None:
        wrong, anew = dict[str, Cid](), set[str]()
        for path, cid in due.items():
            present, content = await self._read_tip(path), layout.encode_tip(cid)
            if present != content:
                wrong[path] = cid
            # Only a tip of the wrong length is removed first, so one that is merely stale is
            # never absent.
            if len(present) != len(content):
                anew.add(path)
        await self._write(wrong, anew)

    async def _read_tip(self, path: str) -> bytes:
        with suppress(NodeError):  # a tip that cannot be read is rewritten
            return await self.node.read_tip(path) or b""
        return b""

    async def _write(self, tips: dict[str, Cid], anew: Container[str]) -> None:
        try:
            await self.node.write_tips(tips, anew, self._require_lock)
            self._require_lock()
        except ArkeError:
            self.tip_repair.watch_tips(
                tips.keys() - {layout.HEAD}
            )  # every run checks the head anyway
            raise

    def _require_lock(self) -> None:
        if not self.lock.is_held():
            raise NodeError(_LOCK_LOST)

    async def _check_head(self) -> tuple[ArchiveState, list[str]]:
        def look(sql: Sql) -> tuple[ArchiveState, list[str], log.Sealed | None]:
            return read_state(sql), log.tips_to_mend(sql), log.with_cid(sql, cid) if cid else None

        cid, self._head = self._head, None
        if cid and self.lagging_tips:
            # With a commit to send, the conditional write is the check, and saves a request.
            state, to_mend, head = await self.catalog.read(look)
            if state.backlog and not state.halted and head and head.last_change == state.published:
                self._head = cid
                return state, to_mend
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
        self._head = cid
        if (head.last_change if head else 0) < state.published:
            # The node has gone back in time. The catalog can send the commits again, but not the
            # files.
            resume = head.first_change - 1 if head else 0
            await self._check_files(resume, state.published)
            state = await self.catalog.write(partial(_rewind, change=resume))
        return state, to_mend

    async def _check_files(self, done: int, last: int) -> None:
        while done < last:
            blocks, done = await self.catalog.read(log.manifests_from, done + 1, last)
            files = {c for block in blocks for c in Manifest.decode(block).components.values()}
            gone = await self.catalog.read(removal.destroyed, files)
            for cid in files:
                if not await (self._has_outline(cid) if cid in gone else self.node.keep(cid)):
                    raise NodeError(
                        f"The node is behind this catalog and lacks its file {cid}. Check that "
                        "--store or --ipfs names the right node; if so, add the file to it again."
                    )

    async def _has_outline(self, file: Cid) -> bool:
        with suppress(Damaged):
            await Reader(self.node).outline(file)
            return True
        return False

    async def _send(self, published: int, newest: log.Sealed) -> None:
        """Store the commits, then write the head and tips. Most fit one page, and take one read."""
        read, last = self.catalog.read, newest.last_change
        (blocks, done), page = await read(
            lambda sql: (log.blocks_after(sql, published, last), _tips_after(sql, published, last))
        )
        # The commit comes first: from then on GC deletes nothing until all that it links to has
        # arrived.
        await self.node.put_commit(newest.block, blocks)
        while done < last:
            blocks, done = await read(log.blocks_after, done, last)
            await self.node.put(blocks)
        if conditional := self.node.conditional_tips:
            expected = layout.encode_tip(self._head) if self._head else None
            await self._move_head(conditional, expected, newest.block.cid)
            return
        tips, anew, done = page
        # The head goes first, so that no tip is ever ahead of it.
        await self._write({layout.HEAD: newest.block.cid} | tips, anew)
        self.advance(done - published)
        while (published := done) < last:
            tips, anew, done = await read(_tips_after, done, last)
            await self._write(tips, anew)
            self.advance(done - published)

    async def _move_head(
        self, conditional: ConditionalTips, expected: bytes | None, new: Cid
    ) -> None:
        """`expected` was read before `new` was chosen, so the head never goes back."""
        self._head = None  # if the outcome is unknown, the next run reads it
        self._require_lock()
        if not await conditional.replace_if_equal(layout.HEAD, expected, new):
            raise _HeadMoved
        self._head = new


def _tips_after(sql: Sql, done: int, last: int) -> tuple[dict[str, Cid], set[str], int]:
    """A page of tips to write.

    Return the tips, the paths of those that an older store may have written, and the last change
    that the page covers.
    """
    tips, done = log.tips_from(sql, done + 1, last)
    older = set(map(layout.tip_path, log.with_adopted_history(sql, list(tips))))
    return {layout.tip_path(pi): cid for pi, cid in tips.items()}, older, done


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


def _seal(tx: Tx) -> tuple[ArchiveState, int, log.Sealed | None, list[Cid]]:
    """Seal the backlog into commits.

    Return the state, the last change that was sealed before this call, the newest commit, and the
    earlier commits that it supersedes.
    """
    previous, begun = log.published(tx.sql), log.newest(tx.sql)
    newest = log.seal(tx)
    # The last head is a root, and so may be a few later commits whose publishing failed.
    pinned = log.cids_from(tx.sql, previous.seq if previous else 1, newest.seq) if newest else []
    return replace(tx.state), begun.last_change if begun else 0, newest, pinned


def _rewind(tx: Tx, change: int) -> ArchiveState:
    tx.state.published = min(tx.state.published, change)
    tx.state.tips_written = min(tx.state.tips_written, change)
    tx.state.rewinds += 1
    removal.ask_to_erase(tx)  # the node may again hold files that were destroyed since
    return replace(tx.state)
