"""Exporting the whole archive, or what is new since an earlier head, as one CAR."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain

from arke.archive.archive import Archive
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
from arke.model.errors import Invalid, NotFound
from arke.preservation.verify.findings import Finding


@dataclass
class Exported:
    head: log.Sealed
    blocks: int = 0
    findings: list[Finding] = field(default_factory=list)


async def settled_head(archive: Archive) -> log.Sealed:
    """The head, once every pending write is on the node."""
    await archive.publisher.settle()
    head = await archive.catalog.read(log.published)
    if head is None:
        raise NotFound("The archive is empty. Are --data and --ipfs those of the server?")
    return head


async def export(
    archive: Archive,
    since: Cid | None,
    write: Callable[[bytes], object],
    progress: Progress,
) -> Exported:
    """Write the CAR. Each block is checked as it is read. A malformed file is exported as it is.

    For a destroyed file only its outline, the blocks above the leaves, is exported. Without that,
    Kubo could not keep the head pinned.
    """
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
                    for block in await self.reader.files.outline(file):
                        self._add(block)
                elif file.codec == RAW:
                    if self.written.add(file):
                        self._write(await self.reader.fetch(file))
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
        async for block in walk(self.reader.fetch, cid):
            self._add(block)

    async def _copy(self, cid: Cid) -> Block:
        self._add(block := await self.reader.fetch(cid))
        return block

    def _add(self, block: Block) -> None:
        if self.written.add(block.cid):
            self._write(block)

    def _write(self, block: Block) -> None:
        self.write(car.section(block))
        self.result.blocks += 1
