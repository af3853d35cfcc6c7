"""Choosing the process that publishes, and telling writers when their changes are on the node."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from arke.archive.log.lagging_tips import LaggingTips
from arke.archive.log.node_writer import NodeWriter
from arke.archive.log.tip_repair import TipRepair
from arke.archive.removal.eraser import Eraser
from arke.catalog import log
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import Tx, read_state
from arke.jobs.progress import Advance
from arke.model.errors import ArkeError, NodeError
from arke.model.log.state import ArchiveState
from arke.node.protocol import Node

logger = logging.getLogger(__name__)

# In seconds. A process learns of other processes' writes and progress by polling the catalog.
_BUSY_POLL, _IDLE_POLL, _RETRY, _ROUTINE_CHECK, _CHECK_STAYS_VALID = 0.005, 0.05, 0.2, 0.5, 0.01
_ERASURE_RETRY, _ERASURE_TIMEOUTS = 5, 60  # in seconds, and as a multiple of the timeout
# A bucket charges for each request, so it is asked less often. In seconds.
_BUCKET_CHECK, _BUCKET_RETRY, _TIPS_AT_CLOSE = 60, 2, 5


class Publisher:
    """Every process runs one. Only the leader, which holds the catalog's lock, writes tips."""

    def __init__(self, catalog: Catalog, node: Node, eraser: Eraser, timeout: float) -> None:
        self._catalog, self._node, self._timeout = catalog, node, timeout
        self._eraser, self._erase_after = eraser, 0.0
        self._lock = catalog.database.lock("publisher")
        self._tip_repair = TipRepair(catalog)
        conditional = node.conditional_tips
        self._lagging_tips = LaggingTips(catalog, node, conditional) if conditional else None
        self._writer = NodeWriter(
            catalog, node, self._lock, self._wake_waiters, self._tip_repair, self._lagging_tips
        )
        self._run_lock = asyncio.Lock()
        self._wake = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._waiters: dict[asyncio.Future[bool], int] = {}
        self._published = 0
        self._failure: ArkeError | None = None
        self._checked = self._looked = self._active = 0.0
        self._closing = False

    @property
    def is_leading(self) -> bool:
        return self._lock.is_held()

    async def lead(self) -> bool:
        """Become the leader, unless another process is. Return whether this process leads."""
        with self._catalog.database.failures():
            return self.is_leading or await asyncio.to_thread(self._lock.try_acquire)

    def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    def report_to(self, advance: Advance) -> None:
        """From now on, report the progress of this process's publishing to `advance`."""
        self._writer.advance = advance

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._task:
            await self._task
            with suppress(ArkeError):
                await self._tip_repair.recheck_due()
        if self._lagging_tips:
            await self._lagging_tips.stop()
            if self._task and self.is_leading and not self._failure:
                with suppress(ArkeError, TimeoutError):  # the next leader writes the rest
                    await asyncio.wait_for(self._lagging_tips.write_all(), _TIPS_AT_CLOSE)
        self._lock.release()

    async def admit(self) -> None:
        """Raise unless the node could take a write now. Simultaneous writes share one check."""
        asked = time.monotonic()
        if self._waiters and not self._failure:
            return
        async with self._run_lock:
            if self._checked < asked - _CHECK_STAYS_VALID:
                await self._attempt()
        if self._failure:
            raise type(self._failure)(self._failure.message)

    async def wait_for(self, change: int) -> bool:
        """Return whether the change reached the node in time. If not, it will still get there."""
        if change <= self._published:
            return True
        loop = asyncio.get_running_loop()
        done: asyncio.Future[bool] = loop.create_future()
        timer = loop.call_later(
            self._timeout, lambda: None if done.done() else done.set_result(False)
        )
        self._waiters[done] = change
        self._wake.set()
        try:
            return await done
        finally:
            timer.cancel()
            del self._waiters[done]

    async def publish(self) -> ArchiveState:
        """Publish the whole backlog now. Call it only as the leader."""
        return await self._writer.run()

    async def write_lagging_tips(self) -> None:
        """Return once the tips have caught up with the head. Any process may call it."""
        if self._lagging_tips:
            await self._lagging_tips.write_all(self._writer.advance)

    async def try_to_erase(self) -> None:
        """As the leader, erase pending blocks. A failure stops no write, and is retried."""
        if time.monotonic() < self._erase_after:
            return
        try:
            await self._eraser.run(self.publish)
        except ArkeError as error:
            logger.error("Files could not be removed yet: %s", error.message)
            self._erase_after = time.monotonic() + _ERASURE_RETRY

    async def erase(self) -> None:
        """Return once all blocks that await erasure are gone, whichever process erases them."""
        deadline = time.monotonic() + _ERASURE_TIMEOUTS * self._timeout
        while (await self._catalog.read(read_state)).erasing:
            async with self._leading_briefly() as leads:
                if leads:
                    return await self._eraser.run(self.publish)
            if time.monotonic() > deadline:
                raise NodeError("The running server has not removed the files yet. See its log.")
            await asyncio.sleep(_IDLE_POLL)
        return None

    def paused(self) -> AbstractAsyncContextManager[object]:
        """Pause publishing during a replay, while the catalog does not know all that is needed."""
        return self._run_lock

    async def is_elsewhere(self) -> bool:
        """Whether another process is the publisher."""
        async with self._leading_briefly() as leads:
            return not leads

    async def settle(self) -> None:
        """Return once all changes and tip repairs so far are on the node, whoever writes them.

        Tips that lag are written too, unless another process leads and will see to them.
        """
        async with self._leading_briefly() as leads:
            if leads:
                await self.publish()
        await (self.write_lagging_tips() if leads else self.wait_for_leader())

    async def wait_for_leader(self) -> None:
        """Like `settle`, but it leaves all the writing to another process."""
        read, deadline = self._catalog.read, time.monotonic() + self._timeout
        wanted = (await read(read_state)).last_change
        while time.monotonic() < deadline:
            state, paths = await read(read_state), await read(log.tips_to_mend)
            if state.published >= wanted and not paths:
                return
            await asyncio.sleep(_IDLE_POLL)
        raise NodeError("The running server has not published all its writes. See its log.")

    @asynccontextmanager
    async def _leading_briefly(self) -> AsyncIterator[bool]:
        """Lead only briefly, so that a command does not keep a server from becoming the leader."""
        async with self._run_lock:
            was_leading = self.is_leading
            try:
                yield await self.lead()
            finally:
                if not was_leading:
                    self._lock.release()

    def _wake_waiters(self, published: int) -> None:
        if published > self._published:
            self._published, self._active = published, time.monotonic()
        for done, change in self._waiters.items():
            if change <= published and not done.done():
                done.set_result(True)

    async def _run(self) -> None:
        while not self._closing:
            busy = self._waiters or time.monotonic() - self._active < _ROUTINE_CHECK
            with suppress(TimeoutError):
                async with asyncio.timeout(
                    _RETRY if self._failure else _BUSY_POLL if busy else _IDLE_POLL
                ):
                    await self._wake.wait()
            woken = self._wake.is_set() and not self._closing
            self._wake.clear()
            async with self._run_lock:
                if (woken and self.is_leading) or await self._is_due():
                    await self._attempt()

    async def _is_due(self) -> bool:
        try:
            state = await self._catalog.read(read_state)
        except ArkeError:
            return False
        self._wake_waiters(state.published)
        self._eraser.files.recent.note_removals(state.removals)
        if self._closing:
            return self.is_leading and state.backlog > 0 and not self._failure
        idle = time.monotonic() - self._checked
        has_work = state.backlog or (state.erasing and time.monotonic() > self._erase_after)
        if not self._lagging_tips:
            return bool(idle > _ROUTINE_CHECK or self._failure or (self.is_leading and has_work))
        if self._failure:
            return idle > _BUCKET_RETRY
        if self.is_leading and state.tip_backlog:
            self._lagging_tips.write_soon()
        if self.is_leading and (has_work or idle > _BUCKET_CHECK):
            return True
        return await self._has_chores(state)

    async def _has_chores(self, state: ArchiveState) -> bool:
        """The routine check without the node: take the lead if it is free, and look for work."""
        if time.monotonic() - self._looked < _ROUTINE_CHECK:
            return False
        self._looked = time.monotonic()
        with suppress(ArkeError):
            return await self.lead() and await self._writer.has_chores(state)
        return False

    async def _attempt(self) -> None:
        try:
            await self._tip_repair.recheck_due()
            if await self.lead():
                state = await self.publish()
                self._eraser.files.recent.note_removals(state.removals)
                if state.backlog and self._lagging_tips:
                    self._lagging_tips.write_soon()
                if state.erasing:
                    await self.try_to_erase()
            else:
                await self._node.ping()
        except ArkeError as error:
            await self._fail(error)
        except Exception:
            logger.exception("The publisher failed")
            await self._fail(NodeError("The publisher failed. The server's log has the cause."))
        else:
            if self._failure:
                logger.warning("Writes are accepted again")
            self._failure = None
        self._checked = time.monotonic()

    async def _fail(self, error: ArkeError) -> None:
        def halt(tx: Tx) -> None:
            tx.state.halted = error.message

        if self._failure is None or self._failure.message != error.message:
            logger.error("Writes are refused: %s", error.message)
            if self.is_leading:  # so that the other processes refuse them too
                with suppress(ArkeError):
                    await self._catalog.write(halt)
        self._failure = error
