"""The source's commits that the mirror lacks, all read before any is applied.

They wait in a temporary file. The publisher writes them to the node only once the catalog guards
them.
"""

from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, aclosing

from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import commits_after, read_commit
from arke.archive.log.reader import LoggedVersion, read_changes
from arke.catalog import log
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.access import is_staff_only
from arke.model.log.changes import Change, Destruction, NewVersion
from arke.model.pi import Pi
from arke.preservation.mirror.source import REQUESTS, MirrorSource, run_concurrently


class NewCommits(ExitStack):
    def __init__(self, source: MirrorSource, ours: log.Sealed | None, progress: Progress) -> None:
        super().__init__()
        self._source, self._ours, self._progress = source, ours, progress
        self.change_count = self.version_count = 0
        self._blocks, self._lists, self._destroyed, self._staff_only = (
            self.enter_context(Scratch()) for _ in range(4)
        )

    async def fetch(self, cid: Cid) -> Block:
        if (held := self._blocks.get(cid)) is not None:
            return Block(cid, held.encode("latin-1"))
        block = await self._source.log_block(cid)
        self._keep(block)
        return block

    def _keep(self, block: Block) -> None:
        self._blocks.add(block.cid, block.data.decode("latin-1"))

    async def prefetch(self, head: Cid) -> None:
        """Take the new blocks in pages. `fetch` asks for any that did not come that way."""
        advance = self._progress.begin("blocks of the log")
        pages = self._source.log_pages(self._ours.last_change if self._ours else 0)
        async with aclosing(pages):
            async for blocks in pages:
                for block in blocks:
                    self._keep(block)
                advance(len(blocks))
                if self._blocks.get(head) is not None:
                    break

    async def read(self, head: Cid) -> None:
        """Fetch the commits and their changes. Call this before the methods below."""
        after, lists = self._ours.seq if self._ours else 0, 0
        advance = self._progress.begin(
            "commits", (await read_commit(self.fetch, head))[1].seq - after
        )
        async for _, commit in commits_after(self.fetch, head, after):
            advance(1)
            lists += len(commit.changes)
            for place, cid in enumerate(commit.changes):
                self._lists.add(f"{commit.seq:020} {place:010}", cid)
        await self._fetch_all((Cid(cid) for _, cid in self._lists.items()), "lists", lists)
        async for _, _, change in self.changes():
            self.change_count += 1
            self.version_count += isinstance(change, NewVersion)
            if isinstance(change, Destruction):
                for file in change.files:
                    self._destroyed.add(file)

    async def _fetch_all(self, cids: Iterable[Cid], things: str, total: int) -> None:
        async def fetch(cid: Cid) -> None:
            await self.fetch(cid)
            advance(1)

        advance = self._progress.begin(things, total)
        await run_concurrently(fetch, cids, REQUESTS)

    async def changes(self) -> AsyncIterator[tuple[int, Cid, Change]]:
        """Each change in order, with its number and the CID of the list that holds it."""
        seq = self._ours.last_change if self._ours else 0
        for _, cid in self._lists.items():
            for change, _ in read_changes(await self.fetch(Cid(cid))):
                yield (seq := seq + 1), Cid(cid), change

    def destroys(self, file: Cid) -> bool:
        return self._destroyed.get(file) is not None

    def staff_only_in(self, file: Cid) -> Pi | None:
        """The entity that has the file as staff-only, in a version that `files` has come to."""
        pi = self._staff_only.get(file)
        return Pi(pi) if pi else None

    async def files(self) -> AsyncIterator[dict[Cid, Cid]]:
        """The new versions' files in batches, each with the first list of changes to reach it."""
        with Scratch() as manifests, Scratch() as seen:
            async for seq, listed, change in self.changes():
                if isinstance(change, NewVersion):
                    manifests.add(f"{seq:020}", f"{change.manifest} {listed}")

            def versions() -> Iterable[list[Cid]]:
                return (list(map(Cid, pair.split())) for _, pair in manifests.items())

            await self._fetch_all((cid for cid, _ in versions()), "manifests", self.version_count)
            advance, done = self._progress.begin("versions' files", self.version_count), 0
            some: dict[Cid, Cid] = {}
            for manifest, listed in versions():
                version = LoggedVersion.decode(await self.fetch(manifest))
                for label, file in version.manifest.components.items():
                    if is_staff_only(label):
                        self._staff_only.add(file, version.manifest.pi)
                for file in filter(seen.add, version.files()):
                    some[file] = listed
                    if len(some) == limits.BATCH_WRITES:
                        yield some
                        advance(done)
                        some, done = {}, 0
                done += 1
            yield some
