"""Exporting the whole archive, or what is new since an earlier head, as one CAR."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

from arke.archive import data_disk
from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.archive.files.validation import Malformed, as_file, check_tree
from arke.archive.files.walk import walk
from arke.archive.log.chain import commits_after
from arke.archive.log.reader import LoggedVersion, LogReader
from arke.catalog import log
from arke.catalog.files import removal, uses
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Advance, Progress
from arke.model.errors import Conflict, Invalid, NoSpace, NotFound
from arke.preservation import lacking_blocks
from arke.preservation.verify.findings import Finding, lost_block


@dataclass
class Exported:
    head: log.Sealed
    blocks: int = 0
    findings: list[Finding] = field(default_factory=list)
    lacking: set[Cid] = field(default_factory=set)
    """The blocks that are lost."""
    incomplete: dict[Cid, Damaged] = field(default_factory=dict)
    """The files that need them, each with its first fault."""


async def settled_head(archive: Archive) -> log.Sealed:
    """The head, once every pending write is on the node, or there is no room to put it there."""
    if data_disk.refusal(archive.settings) is None:
        with suppress(NoSpace):
            await archive.publisher.settle()
    head = await archive.catalog.read(log.published)
    if head is None:
        raise NotFound("The archive is empty. Are --data, --store and --ipfs those of the server?")
    return head


async def export(
    archive: Archive,
    since: Cid | None,
    write: Callable[[bytes], object],
    progress: Progress,
) -> Exported:
    """Write the CAR. Each block is checked as it is read. A malformed file is exported as it is.

    For a destroyed file only its outline, the blocks above the leaves, is exported. Without that,
    Kubo could not keep the head pinned. A file with lost blocks is exported without them.
    """
    last_change = (await archive.state()).last_change
    head = await settled_head(archive)
    base = await archive.catalog.read(log.with_cid, since) if since else None
    if since and base is None:
        raise Invalid(f"--since: {since} was never a head of this archive.")
    write(car.header([head.block.cid]))
    has_removals = (await archive.state()).removals > 0
    with Scratch(large=True) as written, Scratch() as seen:
        reader = LogReader(archive.files)
        writer = _CarExporter(
            archive, reader, write, written, seen, Exported(head), has_removals, progress
        )
        await writer.copy_commits(
            base, progress.begin("changes", head.last_change - (base.last_change if base else 0))
        )
    for block in lacking_blocks.encode(sorted(writer.result.lacking)):
        write(car.section(block))
    if (waiting := last_change - head.last_change) > 0:
        message = f"{waiting:,} changes are not on the node yet, and so not in this export."
        writer.result.findings.append(Finding("unpublished", message))
    return writer.result


@dataclass
class _CarExporter:
    archive: Archive
    reader: LogReader
    write: Callable[[bytes], object]
    written: Scratch
    seen: Scratch
    result: Exported
    has_removals: bool
    progress: Progress

    async def copy_commits(self, base: log.Sealed | None, advance: Advance) -> None:
        head = await self._copy(self.result.head.block.cid)
        after = base.seq if base else 0
        async for block, commit in commits_after(self.reader.fetch, head.cid, after):
            self._add(block)
            async for listed, changes in self.reader.lists(commit):
                self._add(listed)
                async for versions in self.reader.versions(changes):
                    await self._copy_versions(versions, base)
                advance(len(changes))

    async def _copy_versions(self, versions: list[LoggedVersion], base: log.Sealed | None) -> None:
        read, files = self.archive.catalog.read, [version.files() for version in versions]
        if base:
            unseen = self.seen.add_new(chain(*files))
            new = await read(uses.unnamed, unseen, base.last_change)
            files = [sorted(new.intersection(some)) for some in files]
        destroyed = await read(removal.destroyed, set(chain(*files))) if self.has_removals else {}
        gone = {file for file, row in destroyed.items() if row.seq <= self.result.head.last_change}
        self.reader.files.expect(file for file in chain(*files) if file not in gone)
        for version, some in zip(versions, files, strict=True):
            self._add(version.block)
            for file in some:
                if file in gone:
                    await self._copy_readable(file, version.manifest.pi, with_leaves=False)
                elif file.codec == RAW:
                    if self.written.add(file) and (
                        block := await self._find(file, file, version.manifest.pi)
                    ):
                        self._write(block)
                elif self.written.add(f"file {file}"):
                    await self._copy_tree(file, version.manifest.pi)

    async def _copy_tree(self, cid: Cid, pi: str) -> None:
        try:
            if file := as_file(await self._copy(cid)):
                await check_tree(
                    self._copy, file, self.archive.files.repeated_bytes, progress=self.progress
                )
                return
        except Malformed as error:
            self.result.findings.append(Finding("file-malformed", error.message, pi, cid))
        except Damaged:
            pass
        await self._copy_readable(cid, pi, with_leaves=True)

    async def _copy_readable(self, file: Cid, pi: str, with_leaves: bool) -> None:
        async def fetch(cid: Cid) -> Block | None:
            return await self._find(cid, file, pi) if with_leaves or cid.codec != RAW else None

        if with_leaves or file.codec != RAW:
            async for block in walk(fetch, file):
                self._add(block)

    async def _find(self, cid: Cid, file: Cid, pi: str) -> Block | None:
        try:
            return await self.reader.fetch(cid)
        except Damaged as error:
            if await self.archive.read(removal.erased_among, [cid]):
                raise Conflict("A file was destroyed during the export. Run it again.") from None
            self.result.lacking.add(cid)
            if not await self.archive.read(removal.destroyed, [file]):
                self.result.incomplete.setdefault(file, error)
                self.result.findings.append(lost_block(error, file, pi))
            return None

    async def _copy(self, cid: Cid) -> Block:
        self._add(block := await self.reader.fetch(cid))
        return block

    def _add(self, block: Block) -> None:
        if self.written.add(block.cid):
            self._write(block)

    def _write(self, block: Block) -> None:
        self.write(car.section(block))
        self.result.blocks += 1
