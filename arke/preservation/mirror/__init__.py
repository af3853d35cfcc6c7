"""Mirroring another server over HTTP.

Each round reads the new commits, then copies their files, and only then replays them. So a round
that fails changes nothing, and a file that was destroyed by the round's head is never fetched.
"""

import asyncio
import logging
import time
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.archive.log.catch_up import cross_process_lock
from arke.archive.log.chain import ancestor
from arke.archive.log.reader import LogReader
from arke.archive.log.replay import replay
from arke.catalog import log
from arke.catalog.files import removal
from arke.catalog.signing import keys
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import ArkeError, Conflict, NodeError
from arke.model.log import tips as layout
from arke.preservation.mirror import checkpoints, pins
from arke.preservation.mirror.closed_content import refuse_closed
from arke.preservation.mirror.file_copier import FileCopier
from arke.preservation.mirror.mending import fetch_lacking
from arke.preservation.mirror.new_commits import NewCommits
from arke.preservation.mirror.source import MirrorSource

logger = logging.getLogger(__name__)

_ROUNDS = 5  # a source that is being written to may never be caught up with
_PUBLISHING_SECONDS = 1
_MENDING_SECONDS = 30


@dataclass
class Follower:
    archive: Archive
    source: MirrorSource
    progress: Progress
    is_promoted: bool = False
    _has_begun: bool = False
    _next_mending: float = 0

    async def catch_up(self) -> log.Sealed | None:
        """Catch up with the source's head, even if it moves meanwhile. Return the newest commit."""
        async with _mirror_lock(self.archive):
            self.is_promoted = self._has_begun and not (await self.archive.state()).mirror_of
            try:
                if not self.is_promoted:
                    await self._run_rounds()
            except ArkeError as error:
                # Even while the source is down, an open node with closed content must be refused.
                if error.status >= 500:
                    with suppress(NodeError):
                        await node_privacy.check_store(self.archive)
                raise
            return await self.archive.catalog.read(log.newest)

    async def _run_rounds(self) -> None:
        signed = await self.source.checkpoint()  # read first, so that the head covers it
        head, left_out = await self.source.head(), set[Cid]()
        is_time_to_mend = time.monotonic() >= self._next_mending
        if is_time_to_mend and (await self.archive.state()).mirror_of == self.source.url:
            with suppress(ArkeError):  # a round may need a damaged block, but must not wait for one
                await fetch_lacking(self.archive, self.source)
        for _ in range(_ROUNDS):
            unexplained = await self._round(head)
            left_out.update(unexplained)
            if unexplained:  # a file answers 410 just before the log records why
                await asyncio.sleep(_PUBLISHING_SECONDS)
            if head == (head := await self.source.head()):
                break
        if is_time_to_mend:
            await fetch_lacking(self.archive, self.source)
            self._next_mending = time.monotonic() + _MENDING_SECONDS
        if signed:
            await checkpoints.take(self.archive.catalog, self.source.url, *signed)
        for file in (
            left_out - (await self.archive.catalog.read(removal.destroyed, left_out)).keys()
        ):
            logger.warning(
                "%s calls the file %s destroyed, but its log does not. "
                "Until it does, `arke verify` shows the file as missing.",
                self.source.url,
                file,
            )

    async def _round(self, head: Cid | None) -> list[Cid]:
        """Return the files that the source calls destroyed, though its log does not yet."""
        archive, url, unexplained = self.archive, self.source.url, list[Cid]()
        ours = await archive.catalog.read(log.newest)
        is_behind = head != (ours.block.cid if ours else None)
        with NewCommits(self.source, ours, self.progress) as commits:
            if head and is_behind:
                await commits.prefetch(head)
            if ours and is_behind:
                await self._refuse_fork(commits, head, ours)
            if head and is_behind:
                await commits.read(head)
            if is_exposed := bool(await node_privacy.exposure(archive)):
                await refuse_closed(archive, commits, url)
            if (await archive.state()).mirror_of != url:
                await _record_source(archive, url)
            self._has_begun = True
            if head and is_behind:
                copier = FileCopier(
                    archive, self.source, commits, not is_exposed, self.progress, unexplained
                )
                async with pins.holding(archive, block := await commits.fetch(head)):
                    await copier.run()
                    await archive.node.put_commit(block)  # a pin syncs all that came before it
                    reader = LogReader(archive.files, commits.fetch)
                    advance = self.progress.begin("changes", commits.change_count)
                    async with archive.publisher.paused():
                        await replay(archive.catalog, reader, head, on_node=False, advance=advance)
        await pins.settle(archive)
        return unexplained

    async def _refuse_fork(self, commits: NewCommits, head: Cid | None, ours: log.Sealed) -> None:
        if head is None or await ancestor(commits.fetch, head, ours.seq) != ours.block.cid:
            raise Conflict(
                f"The head of {self.source.url}, {head}, does not extend this archive's, "
                f"{ours.block.cid}. One of them has rewritten its history, "
                "or the URL is another archive's."
            )


async def promote(archive: Archive) -> None:
    async with _mirror_lock(archive):
        if (await archive.state()).mirror_of is None:
            raise Conflict("This archive is not a mirror.")
        await pins.settle(archive)
        await _record_source(archive, None)


def _mirror_lock(archive: Archive) -> AbstractAsyncContextManager[None]:
    """A lock for followers and promotion, so that none meets another's unfinished round."""
    return cross_process_lock(archive.catalog.database, "mirror")


async def _record_source(archive: Archive, source: str | None) -> None:
    """Record the source on the node too, so that a server with any catalog is read-only."""

    def note(tx: Tx) -> None:
        tx.state.mirror_of = source
        if source is None and (key := keys.current(tx.sql)) and not key.secret:
            keys.save(tx.sql, key._replace(is_current=0))  # the key is the source's

    await archive.node.write_note(layout.MIRROR, source)
    await archive.catalog.write(note)
