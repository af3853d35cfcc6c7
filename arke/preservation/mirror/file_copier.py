"""Copying the source's files onto the node. Of a file that it has lost, what remains is copied."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.validation import Malformed
from arke.catalog.files import uploads, uses
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Progress
from arke.model.errors import ArkeError, Destroyed, NotFound
from arke.node.staging import in_slices
from arke.preservation.mirror.file_intake import FileIntake, store
from arke.preservation.mirror.new_commits import NewCommits
from arke.preservation.mirror.source import MirrorSource, run_concurrently

_STREAMS = 4  # a server sends eight CARs at a time, to all its readers
_SMALL_AT_ONCE = 250


@dataclass
class FileCopier:
    archive: Archive
    source: MirrorSource
    commits: NewCommits
    hidden: bool
    progress: Progress
    unexplained: list[Cid] = field(default_factory=list)
    """The files that the source calls destroyed, though its log does not say so yet."""

    async def run(self) -> None:
        async for some in self.commits.files():
            lacking = await self._lacking(some)
            small = [f for f in lacking if f.codec == RAW and not self.commits.destroys(f)]
            await run_concurrently(
                lambda files: self._copy_small(files, lacking),  # noqa: B023
                in_slices(small, _SMALL_AT_ONCE),
                _STREAMS,
            )
            await run_concurrently(self._copy, lacking, _STREAMS)

    async def _lacking(self, files: Mapping[Cid, Cid]) -> dict[Cid, Cid]:
        """The files to copy: those that no version names, and no failed round left complete."""
        read = self.archive.catalog.read
        unnamed = await read(uses.unnamed, files)

        async def look(file: Cid) -> None:
            with suppress(Damaged, Malformed):
                if await self.archive.files.unmended().check(file):
                    unnamed.remove(file)

        begun = {upload.file for upload in await read(uploads.of_files, unnamed)}
        await run_concurrently(look, begun, _STREAMS)
        return {file: listed for file, listed in files.items() if file in unnamed}

    async def _copy_small(self, files: Sequence[Cid], lacking: dict[Cid, Cid]) -> None:
        async for blocks in self.source.small_files({file: lacking[file] for file in files}):
            if blocks:
                put = partial(self.archive.node.put, blocks)
                await store(self.archive, [block.cid for block in blocks], [], put, self.hidden)
            for block in blocks:
                del lacking[block.cid]

    async def _copy(self, file: Cid) -> None:
        try:
            if self.commits.destroys(file) or not await self._copy_whole(file):
                await self._copy_outline(file)
        except ArkeError as error:
            raise self.source.refusal(file, error) from None

    async def _copy_whole(self, file: Cid) -> bool:
        """Copy a file with its leaves. Return False if the source has destroyed it meanwhile."""
        try:
            try:
                await self._copy_tree(file, self.source.file(file))
            except ArkeError as error:
                await self._copy_remains(file, error, with_leaves=True)
        except Destroyed:
            self.unexplained.append(file)
            return False
        return True

    async def _copy_outline(self, file: Cid) -> None:
        try:
            await self._copy_tree(file, self.source.outline(file), with_leaves=False)
        except ArkeError as error:
            await self._copy_remains(file, error, with_leaves=False)

    async def _copy_remains(self, file: Cid, error: ArkeError, with_leaves: bool) -> None:
        """A reply that breaks off gives no reason, so ask for each block to learn it."""
        if error.status < 500 and not isinstance(error, NotFound):
            raise error
        pi = self.commits.staff_only_in(file)
        if pi and isinstance(error, NotFound) and not await self.source.shows_staff_only(pi):
            raise error
        try:
            await self._intake(file, with_leaves).salvage(self.source)
        except ArkeError as second:
            raise (error if second.status >= 500 else second) from None

    async def _copy_tree(
        self, file: Cid, groups: AsyncGenerator[list[Block], None], with_leaves: bool = True
    ) -> None:
        """A group waits for the next, so that a small file is stored in one step."""
        intake, blocks = self._intake(file, with_leaves), list[Block]()
        with ExitStack() as stack:
            async for group in groups:
                if blocks:
                    await intake.put(blocks)
                else:
                    advance = stack.enter_context(self.progress.file(_size_of(group[0])))
                blocks = group
                advance(sum(len(block.data) for block in blocks if block.cid != file))
        if blocks:
            await intake.finish(blocks)

    def _intake(self, file: Cid, with_leaves: bool) -> FileIntake:
        return FileIntake(self.archive, file, self.hidden, with_leaves)


def _size_of(root: Block) -> int:
    with suppress(ValueError):
        return unixfs.decode(root).size
    return 0
