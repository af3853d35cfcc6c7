"""The commits by which the source leads its mirror, read before any of them counts.

They wait in a temporary file. The node gets them from the publisher, once the catalog guards them.
"""

from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack

from arke.archive.files.scratch import Scratch
from arke.archive.files.store import Files, OnLost
from arke.archive.log.chain import commits_after
from arke.archive.log.replay import files_of, read_changes
from arke.catalog import log
from arke.custody.mirror.source import REQUESTS, Source, side_by_side
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import Reading
from arke.model.log.changes import Change, Destruction, NewVersion
from arke.model.manifest import Manifest


class Lead(ExitStack):
    """It is a source for a replay."""

    def __init__(self, source: Source, files: Files, ours: log.Sealed | None) -> None:
        super().__init__()
        self._source, self._files, self._ours = source, files, ours
        self._blocks, self._lists, self._destroyed = (
            self.enter_context(Scratch()) for _ in range(3)
        )

    async def fetch(self, cid: Cid) -> Block:
        if (held := self._blocks.get(cid)) is not None:
            return Block(cid, held.encode("latin-1"))
        block = await self._source.log_block(cid)
        self._blocks.add(cid, block.data.decode("latin-1"))
        return block

    async def reading_of(self, manifest: Manifest, on_lost: OnLost) -> Reading:
        return await self._files.reading_of(manifest, on_lost)

    async def read(self, head: Cid) -> None:
        """Fetch the commits and their changes. The methods below answer from those."""
        async for _, commit in commits_after(self.fetch, head, self._ours.seq if self._ours else 0):
            for place, cid in enumerate(commit.changes):
                self._lists.add(f"{commit.seq:020} {place:010}", cid)
        await side_by_side(self.fetch, (Cid(cid) for _, cid in self._lists.items()), REQUESTS)
        async for _, _, change in self.changes():
            if isinstance(change, Destruction):
                for file in change.files:
                    self._destroyed.add(file)

    async def changes(self) -> AsyncIterator[tuple[int, Cid, Change]]:
        """Each in order, with its number and its list."""
        seq = self._ours.last_change if self._ours else 0
        for _, cid in self._lists.items():
            for change, _ in read_changes(await self.fetch(Cid(cid))):
                yield (seq := seq + 1), Cid(cid), change

    def destroys(self, file: Cid) -> bool:
        return self._destroyed.get(file) is not None

    async def files(self) -> AsyncIterator[dict[Cid, Cid]]:
        """Each file once, some at a time, with the first list of changes that leads to it."""
        with Scratch() as manifests, Scratch() as seen:
            async for seq, listed, change in self.changes():
                if isinstance(change, NewVersion):
                    manifests.add(f"{seq:020}", f"{change.manifest} {listed}")

            def versions() -> Iterable[list[Cid]]:
                return (list(map(Cid, pair.split())) for _, pair in manifests.items())

            await side_by_side(self.fetch, (manifest for manifest, _ in versions()), REQUESTS)
            some: dict[Cid, Cid] = {}
            for manifest, listed in versions():
                for file in filter(seen.add, files_of(await self.fetch(manifest))):
                    some[file] = listed
                    if len(some) == limits.BATCH_WRITES:
                        yield some
                        some = {}
            yield some
