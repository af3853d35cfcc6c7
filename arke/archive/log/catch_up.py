"""At startup: bringing the catalog up to the node's log, or refusing if their histories differ."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

from arke.archive.files.store import Files
from arke.archive.log import holds
from arke.archive.log.chain import read_head
from arke.archive.log.reader import LogReader
from arke.archive.log.replay import OnLost, replay
from arke.catalog import entities, log
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Database
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node.protocol import Node


@asynccontextmanager
async def cross_process_lock(database: Database, name: str = "startup") -> AsyncIterator[None]:
    """Hold a lock across processes, so that at startup none serves a half-filled catalog."""
    lock = database.lock(name)
    try:
        with database.failures():
            while not await asyncio.to_thread(lock.try_acquire):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        yield
    finally:
        lock.release()


async def reconcile(catalog: Catalog, node: Node, files: Files) -> None:
    """Catch up with the node's log. Raise rather than start a second history."""
    if source := (await node.read_tip(layout.MIRROR) or b"").decode(errors="replace").strip():

        def note(tx: Tx) -> None:
            tx.state.mirror_of = source

        await catalog.write(note)
    await holds.adopt_from_node(catalog, node)
    head = await read_head(node, catalog)
    if head is None:
        if (await catalog.read(read_state)).last_change == 0 and await _has_tips(node):
            raise NodeError("The node has tips but no log. Run `arke rebuild` to adopt them.")
    elif not await catalog.read(log.with_cid, head):
        await catch_up(catalog, node, files, head)


async def catch_up(
    catalog: Catalog,
    node: Node,
    files: Files,
    head: Cid,
    advance: Advance = lambda _: None,
    on_lost: OnLost = lambda _file, _error: None,
) -> None:
    """Replay the node's head, and the commits before it, into the catalog."""
    newest = await replay(
        catalog, LogReader(files), head, on_node=True, advance=advance, on_lost=on_lost
    )
    # Whoever wrote the head may have died before writing the tips that go with it.
    # Where tips follow the head, they go on from where this catalog last knew them to be.
    lagging = [] if node.conditional_tips else [x async for x in _stale_tips(catalog, node, newest)]

    def mark(tx: Tx) -> None:
        tx.state.published = newest.last_change
        log.ask_to_mend(tx, lagging)
        if not node.conditional_tips:
            log.note_tips_written(tx, newest.last_change)

    await catalog.write(mark)


async def _has_tips(node: Node) -> bool:
    async with aclosing(node.list_tips()) as tips:
        return await anext(tips, None) is not None


async def _stale_tips(catalog: Catalog, node: Node, commit: log.Sealed) -> AsyncIterator[str]:
    """The paths of this commit's tips that are missing, unreadable or name an older version.

    A tip that names a manifest unknown to the log is left alone: `arke rebuild` may adopt it.
    """
    done = commit.first_change - 1
    while done < commit.last_change:
        tips, done = await catalog.read(log.tips_from, done + 1, commit.last_change)
        for pi, due in tips.items():
            try:
                named = layout.decode_tip(await node.read_tip(layout.tip_path(pi)) or b"")
            except ValueError:
                named = None
            if named == due:
                continue
            older = await catalog.read(entities.version_with_cid, named) if named else None
            if named is None or older:
                yield layout.tip_path(pi)
