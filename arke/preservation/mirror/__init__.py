"""Following another server over HTTP.

A round reads the commits that are new, then copies their files, and only then replays them. So
one that fails has changed nothing, and what was destroyed by its head is never fetched.
"""

import asyncio
import logging
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.archive.log.catch_up import taking_turns
from arke.archive.log.chain import ancestor
from arke.archive.log.history import History
from arke.archive.log.replay import replay
from arke.catalog import log
from arke.catalog.files import removal
from arke.catalog.signing import keys
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import ArkeError, Conflict, NodeError
from arke.preservation.mirror import checkpoints, pins
from arke.preservation.mirror.copying import Copying
from arke.preservation.mirror.exposure import refuse_closed
from arke.preservation.mirror.new_commits import Lead
from arke.preservation.mirror.source import MirrorSource

logger = logging.getLogger(__name__)

_ROUNDS = 5  # a source that is being written to never stands still
_PUBLISHING_SECONDS = 1


@dataclass
class Follower:
    archive: Archive
    source: MirrorSource
    progress: Progress
    is_promoted: bool = False
    _has_begun: bool = False

    async def catch_up(self) -> log.Sealed | None:
        """Move on to the source's head, also if that moves meanwhile. Return the newest commit."""
        async with _alone(self.archive):
            self.is_promoted = self._has_begun and not (await self.archive.state()).mirror_of
            try:
                if not self.is_promoted:
                    await self._run_rounds()
            except ArkeError as error:
                if error.status >= 500:  # a source that is down must not put off this refusal
                    with suppress(NodeError):
                        await node_privacy.check_store(self.archive)
                raise
            return await self.archive.catalog.read(log.newest)

    async def _run_rounds(self) -> None:
        signed = await self.source.checkpoint()  # first, so that the head covers it
        head, holes = await self.source.head(), set[Cid]()
        for _ in range(_ROUNDS):
            unexplained = await self._round(head)
            holes.update(unexplained)
            if unexplained:  # a file answers 410 a moment before the head says why
                await asyncio.sleep(_PUBLISHING_SECONDS)
            if head == (head := await self.source.head()):
                break
        if signed:
            await checkpoints.take(self.archive.catalog, self.source.url, *signed)
        for file in holes - (await self.archive.catalog.read(removal.destroyed, holes)).keys():
            logger.warning(
                "%s calls the file %s destroyed, but its log does not. "
                "Until it does, `arke verify` shows the file as missing.",
                self.source.url,
                file,
            )

    async def _round(self, head: Cid | None) -> list[Cid]:
        """Return the files that were left out on the source's word alone."""
        archive, url, unexplained = self.archive, self.source.url, list[Cid]()
        ours = await archive.catalog.read(log.newest)
        is_behind = head != (ours.block.cid if ours else None)
        with Lead(self.source, ours, self.progress) as lead:
            if ours and is_behind:
                await self._refuse_fork(lead, head, ours)
            if head and is_behind:
                await lead.read(head)
            if is_exposed := bool(await node_privacy.exposure(archive)):
                await refuse_closed(archive, lead, url)
            if (await archive.state()).mirror_of != url:
                await _mark(archive, url)
            self._has_begun = True
            if head and is_behind:
                copying = Copying(
                    archive, self.source, lead, not is_exposed, self.progress, unexplained
                )
                async with pins.holding(archive, block := await lead.fetch(head)):
                    await copying.run()
                    await archive.node.put_root(block)  # a pin syncs all that came before it
                    history = History(archive.files, lead.fetch)
                    advance = self.progress.begin("changes", lead.change_count)
                    async with archive.publisher.paused():
                        await replay(archive.catalog, history, head, on_node=False, advance=advance)
        await pins.settle(archive)
        return unexplained

    async def _refuse_fork(self, lead: Lead, head: Cid | None, ours: log.Sealed) -> None:
        if head is None or await ancestor(lead.fetch, head, ours.seq) != ours.block.cid:
            raise Conflict(
                f"The head of {self.source.url}, {head}, does not extend this archive's, "
                f"{ours.block.cid}. One of them has rewritten its history, "
                "or the URL is another archive's."
            )


async def promote(archive: Archive) -> None:
    async with _alone(archive):
        if (await archive.state()).mirror_of is None:
            raise Conflict("This archive is not a mirror.")
        await pins.settle(archive)
        await _mark(archive, None)


def _alone(archive: Archive) -> AbstractAsyncContextManager[None]:
    """Followers and a promotion take turns, so none meets another's round half done."""
    return taking_turns(archive.catalog.database, "mirror")


async def _mark(archive: Archive, source: str | None) -> None:
    """On the node too, so that a server with any other catalog is read-only as well."""

    def note(tx: Tx) -> None:
        tx.state.mirror_of = source
        if source is None and (key := keys.current(tx.sql)) and not key.secret:
            keys.save(tx.sql, key._replace(is_current=0))  # it is the source's

    await archive.node.mark_mirror(source)
    await archive.catalog.write(note)
