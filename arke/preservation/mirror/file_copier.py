"""Copying the source's files onto the node. Each is recorded as an upload before it is stored.

That record makes a server on the same store withhold the file until a version names it, and keeps
an erasure away from its chunks. No file gets its own pin: the pin on the source's head covers them
all.
"""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from arke.archive.archive import Archive
from arke.archive.files.intake import record_and_store
from arke.archive.files.reader import Damaged
from arke.archive.files.validation import Malformed
from arke.catalog.files import uploads, uses
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Progress
from arke.model.access import EVERYTHING
from arke.model.errors import ArkeError, Destroyed
from arke.node.staging import in_slices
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
                if await self.archive.files.check(file):
                    unnamed.remove(file)

        begun = {upload.file for upload in await read(uploads.of_files, unnamed)}
        await run_concurrently(look, begun, _STREAMS)
        return {file: listed for file, listed in files.items() if file in unnamed}

    async def _copy_small(self, files: Sequence[Cid], lacking: dict[Cid, Cid]) -> None:
        async for blocks in self.source.small_files({file: lacking[file] for file in files}):
            await self._store([block.cid for block in blocks], [], blocks)
            for block in blocks:
                del lacking[block.cid]

    async def _copy(self, file: Cid) -> None:
        try:
            if self.commits.destroys(file) or not await self._copy_whole(file):
                await self._copy_tree(file, self.source.outline(file))
        except ArkeError as error:
            raise self.source.refusal(file, error, self.commits.is_staff_only(file)) from None

    async def _copy_whole(self, file: Cid) -> bool:
        """Copy a file with its leaves. Return False if the source has destroyed it meanwhile."""
        try:
            try:
                await self._copy_tree(file, self.source.file(file))
            except ArkeError as error:
                # A reply that breaks off gives no reason, so ask for the root alone to learn it.
                if error.status >= 500:
                    await self.source.block(file)
                raise
        except Destroyed:
            self.unexplained.append(file)
            return False
        return True

    async def _copy_tree(self, file: Cid, groups: AsyncGenerator[list[Block], None]) -> None:
        """Store the root last: the catalog takes its row to mean that the file is complete."""
        root, blocks = list[Block](), list[Block]()
        with ExitStack() as stack:
            async for group in groups:
                await self._store([file], _rows(file, blocks), blocks)
                if root:
                    blocks = group
                else:
                    root, blocks = group[:1], group[1:]
                    advance = stack.enter_context(self.progress.file(_size_of(root[0])))
                advance(sum(len(block.data) for block in blocks))
        blocks += root
        await self._store([file], _rows(file, blocks), blocks)

    async def _store(
        self, files: list[Cid], rows: list[tuple[Cid, Cid]], blocks: list[Block]
    ) -> None:
        async def no_pins() -> dict[Cid, None]:
            return dict.fromkeys(files)

        if blocks:
            node = self.archive.node
            await record_and_store(
                self.archive, EVERYTHING, no_pins, rows, lambda: node.put(blocks), self.hidden
            )


def _size_of(root: Block) -> int:
    with suppress(ValueError):
        return unixfs.decode(root).size
    return 0


def _rows(file: Cid, blocks: list[Block]) -> list[tuple[Cid, Cid]]:
    """Rows for the file's list of blocks. They include links, since an outline has no leaves."""
    if file.codec == RAW:
        return []
    below = {link for block in blocks for link in block.links()}
    return [(file, cid) for cid in (*below, *(block.cid for block in blocks))]
