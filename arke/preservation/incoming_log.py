"""Commits that come from outside the store: from an exported CAR, or from a copy."""

from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Protocol

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import ancestor, commits_after, read_commit
from arke.archive.log.reader import LoggedVersion, LogReader, read_changes
from arke.archive.log.replay import replay
from arke.catalog import log
from arke.catalog.engine import bulk_load
from arke.catalog.files import removal
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model import clock
from arke.model.access import in_force
from arke.model.log.changes import Access, Destruction, NewVersion, StaffOnly
from arke.node.staging import batches

_MANIFEST_BYTES_AT_ONCE = 1 << 20


class LogSource(Protocol):
    """Both methods raise if a block is not to be had."""

    async def fetch(self, cid: Cid) -> Block: ...

    async def require(self, cids: Sequence[Cid]) -> Iterable[Block]: ...


async def is_same_history(archive: Archive, source: LogSource, head: Cid) -> bool:
    """Whether one of the two logs, the store's or the one that ends at `head`, begins the other."""
    if (ours := await archive.catalog.read(log.newest)) is None:
        return True
    _, commit = await read_commit(source.fetch, head)
    shared = await archive.catalog.read(log.numbered, min(ours.seq, commit.seq))
    return bool(shared and shared.block.cid == await ancestor(source.fetch, head, shared.seq))


class IncomingLog(ExitStack):
    def __init__(self, archive: Archive, source: LogSource, head: Cid) -> None:
        super().__init__()
        self._archive, self._source, self._head = archive, source, head
        self._manifests = self.enter_context(Scratch())
        self.gone = self.enter_context(Scratch())
        """The files that the store or the new commits have destroyed."""
        self.changes = self.versions = 0

    async def read(self, after: int, what: str) -> None:
        """Read the commits after that number.

        Raises if they, which are in `what`, have closed content and others can read the node.
        """
        done = ""
        while files := await self._archive.catalog.read(removal.destroyed_after, done, 1000):
            for done in files:
                self.gone.add(done)
        closed, now = set[str](), clock.now()
        has_staff_only = (await self._archive.state()).has_staff_components
        async for block, commit in commits_after(self._source.fetch, self._head, after):
            for listed in islice(await self._source.require([block.cid, *commit.changes]), 1, None):
                changes = [change for change, _ in read_changes(listed)]
                self.changes += len(changes)
                if cids := [c.manifest for c in changes if isinstance(c, NewVersion)]:
                    self._manifests.add(f"{self.versions:020}", " ".join(cids))
                    self.versions += len(cids)
                for change in changes:
                    if isinstance(change, Destruction):
                        self.gone.add_new(change.files)
                    elif isinstance(change, Access):
                        holds = in_force(change.restrictions, now)
                        (closed.add if holds else closed.discard)(change.pi)
                    elif isinstance(change, StaffOnly):
                        has_staff_only |= change.org is None
        if closed or has_staff_only:
            trouble = f"{what} holds closed content, which could get out"
            await node_privacy.require_private(self._archive, trouble)

    async def files(self, progress: Progress) -> AsyncIterator[tuple[list[Cid], list[Cid]]]:
        """The files that the new versions name, some at a time: the kept, and the destroyed."""
        advance, has_removals = progress.begin("versions", self.versions), any(self.gone.items())
        for _, listed in self._manifests.items():
            manifests = await self._source.require(list(map(Cid, listed.split())))
            for blocks in batches(manifests, _MANIFEST_BYTES_AT_ONCE):
                files = [file for block in blocks for file in LoggedVersion.decode(block).files()]
                destroyed = self.gone.among(files) if has_removals else {}
                yield [file for file in files if file not in destroyed], list(map(Cid, destroyed))
                advance(len(blocks))

    async def apply(self, progress: Progress, *, is_on_node: bool) -> log.Sealed:
        """Replay and publish the commits. Their files must be on the node already."""
        archive, advance = self._archive, progress.begin("changes", self.changes)
        reader = LogReader(archive.files, None if is_on_node else self._source.fetch)
        async with archive.publisher.paused():
            await archive.catalog.write(bulk_load.begin)
            head = await replay(archive.catalog, reader, self._head, on_node=False, advance=advance)
            await archive.catalog.write(bulk_load.end)
            archive.publisher.report_to(progress.begin("changes published", self.changes))
        await archive.publisher.settle()
        return head
