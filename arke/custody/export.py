"""The whole archive, or what is new in it, as one CAR."""

from collections.abc import Callable
from dataclasses import dataclass, field

from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.archive.files.tree import Malformed, as_file, check_tree
from arke.archive.files.walk import walk
from arke.archive.log.chain import commits_after
from arke.archive.log.replay import files_of, read_changes, read_manifest
from arke.catalog import entities, log
from arke.catalog.files import removal
from arke.custody.verify.findings import Finding
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import Invalid, NotFound
from arke.model.log.changes import NewVersion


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


async def export(archive: Archive, since: Cid | None, write: Callable[[bytes], object]) -> Exported:
    """Blocks come from the node, checked as they go. A malformed file goes out as it is.

    Of a destroyed file only the outline does, without which Kubo could not keep the head pinned.
    """
    head = await settled_head(archive)
    base = await archive.catalog.read(log.with_cid, since) if since else None
    if since and base is None:
        raise Invalid(f"--since: {since} was never a head of this archive.")
    write(car.header([head.block.cid]))
    with Scratch() as written:
        writer = _Writer(
            archive, write, written, Exported(head), (await archive.state()).removals > 0
        )
        await writer.copy_commits(base)
    return writer.result


@dataclass
class _Writer:
    archive: Archive
    write: Callable[[bytes], object]
    written: Scratch
    result: Exported
    has_holes: bool

    async def copy_commits(self, base: log.Sealed | None) -> None:
        head = await self._copy(self.result.head.block.cid)
        after = base.seq if base else 0
        async for block, commit in commits_after(self.archive.files.fetch, head.cid, after):
            self._add(block)
            for cid in commit.changes:
                for change, _ in read_changes(await self._copy(cid)):
                    if isinstance(change, NewVersion):
                        await self._copy_version(change.manifest, base)

    async def _copy_version(self, cid: Cid, base: log.Sealed | None) -> None:
        manifest = await self._copy(cid)
        files = [file for file in files_of(manifest) if self.written.add(f"file {file}")]
        if base and files:
            files = sorted(
                await self.archive.catalog.read(entities.unnamed_files, files, base.last_change)
            )
        gone = await self.archive.catalog.read(removal.destroyed, files) if self.has_holes else {}
        for file in files:
            if file in gone and gone[file].seq <= self.result.head.last_change:
                for block in await self.archive.files.outline(file):
                    self._add(block)
            else:
                await self._copy_file(file, manifest)

    async def _copy_file(self, cid: Cid, manifest: Block) -> None:
        try:
            if file := as_file(await self._copy(cid)):
                await check_tree(self._copy, file, self.archive.files.repeated_bytes)
                return
        except Malformed as error:
            pi = read_manifest(manifest).pi
            self.result.findings.append(Finding("file-malformed", error.message, pi, cid))
        async for block in walk(self.archive.files.fetch, cid):
            self._add(block)

    async def _copy(self, cid: Cid) -> Block:
        self._add(block := await self.archive.files.fetch(cid))
        return block

    def _add(self, block: Block) -> None:
        if self.written.add(block.cid):
            self.write(car.section(block))
            self.result.blocks += 1
