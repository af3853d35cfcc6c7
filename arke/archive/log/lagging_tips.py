"""Writing tips behind the head, on a node that can write them conditionally.

Each round reads the tips, then the head, and then replaces what it read with what that head calls
for. So no tip is ahead of the head, and none is set back: whatever was read came from that head or
an earlier one, and a write that arrives late finds the tip changed. This needs no lock.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Container
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from arke.archive.log.chain import read_head
from arke.catalog import entities, log
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model.errors import ArkeError, NodeError
from arke.model.log import tips as layout
from arke.model.log.state import ArchiveState
from arke.model.pi import Pi
from arke.node.protocol import ConditionalTips, Node

logger = logging.getLogger(__name__)
T = TypeVar("T")

_REQUESTS_AT_ONCE = 8
# In seconds. The pause lets the writes of a burst share a round.
_PAUSE, _RETRY = 0.25, 2.0


@dataclass
class LaggingTips:
    catalog: Catalog
    node: Node
    conditional: ConditionalTips
    _task: asyncio.Task[None] | None = None

    def __post_init__(self) -> None:
        self._one_round = asyncio.Lock()
        self._complaint: str | None = None

    def write_soon(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._write_after_pause())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    async def write_all(self, advance: Advance = lambda _: None) -> None:
        """Return once the tips of all that is published now are written."""
        wanted = (await self.catalog.read(read_state)).published
        while True:
            async with self._one_round:
                state = await self.catalog.read(read_state)
                done, last = state.tips_written, state.published
                if done >= min(wanted, last):
                    return
                pis, new, end = await self.catalog.read(_changed_after, done, last)
                await self.write(pis, new, end)
                await self.catalog.write(partial(_note_written, state, end))
            advance(end - done)

    async def write(self, pis: Collection[Pi], new: Container[Pi] = (), change: int = 0) -> None:
        """Bring these tips up to the head, which must hold `change`.

        Those in `new` are unlikely to exist, and are not read first.
        """
        while pis:
            present = await _for_each([pi for pi in pis if pi not in new], self._read)
            due = await self.catalog.read(_tips_at, pis, await self._last_change(change))
            wrong = [pi for pi, cid in due.items() if present.get(pi) != layout.encode_tip(cid)]
            written = await _for_each(wrong, partial(self._replace, present, due))
            pis, new = [pi for pi in wrong if not written[pi]], ()

    async def _read(self, pi: Pi) -> bytes | None:
        return await self.node.read_tip(layout.tip_path(pi))

    async def _replace(self, present: dict[Pi, bytes | None], due: dict[Pi, Cid], pi: Pi) -> bool:
        path = layout.tip_path(pi)
        return await self.conditional.replace_if_equal(path, present.get(pi), due[pi])

    async def _last_change(self, at_least: int) -> int:
        cid = await read_head(self.node, self.catalog)
        head = await self.catalog.read(log.with_cid, cid) if cid else None
        if (cid and not head) or (head.last_change if head else 0) < at_least:
            raise NodeError("The node's head is not the one that this catalog published.")
        return head.last_change if head else 0

    async def _write_after_pause(self) -> None:
        await asyncio.sleep(_PAUSE)
        try:
            await self.write_all()
            self._complaint = None
        except Exception as error:
            if self._complaint != str(error):
                is_bug = not isinstance(error, ArkeError)
                logger.error("Tips cannot be written yet: %s", error, exc_info=is_bug)
            self._complaint = str(error)
            await asyncio.sleep(_RETRY)


async def _for_each(pis: Collection[Pi], ask: Callable[[Pi], Awaitable[T]]) -> dict[Pi, T]:
    waiting, answers = iter(pis), dict[Pi, T]()

    async def work() -> None:
        for pi in waiting:
            answers[pi] = await ask(pi)

    try:
        async with asyncio.TaskGroup() as workers:
            for _ in range(min(_REQUESTS_AT_ONCE, len(pis))):
                workers.create_task(work())
    except* ArkeError as errors:
        raise errors.exceptions[0] from None
    return answers


def _changed_after(sql: Sql, done: int, last: int) -> tuple[list[Pi], set[Pi], int]:
    """A page of changed entities, those of them that are new, and the last change covered."""
    versions, end = log.versions_from(sql, done + 1, last)
    pis = list(dict.fromkeys(pi for pi, _ in versions))
    return pis, {pi for pi, ver in versions if ver == 1}, end


def _tips_at(sql: Sql, pis: Collection[Pi], change: int) -> dict[Pi, Cid]:
    versions = (entities.version_by_change(sql, pi, change) for pi in pis)
    return {version.pi: version.cid for version in versions if version}


def _note_written(before: ArchiveState, change: int, tx: Tx) -> None:
    if tx.state.rewinds == before.rewinds:
        log.note_tips_written(tx, change)
