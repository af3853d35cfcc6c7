"""Exporting the archive as an OCFL 1.1 storage root, which can be read without Arke.

An object is determined by its entity's snapshot. Whenever the snapshot differs from what the object
records, a new draft of the object is written, with hard links to the files that it already has, and
swapped in.
"""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path

from arke import disk
from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.catalog import entity_snapshots, log
from arke.catalog.entity_snapshots import EntitySnapshot
from arke.ipld.cid import Cid
from arke.model.errors import Conflict, NoSpace
from arke.preservation.export_car import settled_head
from arke.preservation.ocfl import layout
from arke.preservation.ocfl.file_copies import FileCopies
from arke.preservation.ocfl.object_record import ObjectRecord
from arke.preservation.ocfl.object_writer import write_object
from arke.preservation.ocfl.storage_root import StorageRoot, locked
from arke.preservation.verify.findings import Finding

_PAGE = 250


@dataclass
class OcflOutcome:
    head: Cid
    objects: int = 0
    written: int = 0
    findings: list[Finding] = field(default_factory=list)
    """What is wrong in the archive."""
    failed: list[str] = field(default_factory=list)
    """What is wrong in the folder."""

    @property
    def faults(self) -> int:
        return len(self.failed) + sum(finding.severity == "error" for finding in self.findings)


async def export_ocfl(
    archive: Archive, folder: Path, on_progress: Callable[[int], object]
) -> OcflOutcome:
    """Write a storage root, or bring one up to date. A fault in one object stops no other."""
    head = (await settled_head(archive)).block.cid
    try:
        with locked(folder) as root:
            if root.head and not await archive.catalog.read(log.with_cid, root.head):
                raise Conflict(
                    f"{folder} holds another archive, or a later state of this one: "
                    f"{root.head} was never a head here. Name a new folder."
                )
            with root.drafting(head):
                return await _update(archive, root, on_progress)
    except OSError as error:
        if not disk.is_full(error):
            raise
        raise NoSpace(
            f"There is no room for more in {folder}: {error.strerror}. Its objects are valid, "
            "and some are missing or out of date. Make room, and run this again."
        ) from None


async def _update(
    archive: Archive, root: StorageRoot, on_progress: Callable[[int], object]
) -> OcflOutcome:
    """Repeat the pass if a file was destroyed during it, since that file may have been copied."""
    before = None
    while (destroyed := await archive.catalog.read(entity_snapshots.count_destroyed)) != before:
        await (last := _ExportPass(archive, root)).run(on_progress)
        before, on_progress = destroyed, lambda _: None
    root.note_head(head := (await settled_head(archive)).block.cid)
    return OcflOutcome(head, last.objects, root.placed, last.findings, root.failed)


@dataclass
class _ExportPass:
    """One walk over all the entities."""

    archive: Archive
    root: StorageRoot
    objects: int = 0
    findings: list[Finding] = field(default_factory=list)
    _full: OSError | None = None

    async def run(self, on_progress: Callable[[int], object]) -> None:
        with Scratch() as held, self.root.index() as add_to_index:
            self.root.scan_objects(held)
            try:
                async for snapshot in self._snapshots():
                    record = ObjectRecord.of(snapshot)
                    name, _, fingerprint = (held.get(record.pi) or "").rpartition("/")
                    if (name, fingerprint) != (layout.folder_of(record.id), record.fingerprint()):
                        await self._write(snapshot, record, self.root.path / name if name else None)
                    if not self._full:
                        add_to_index(record, snapshot.version.description.title)
                    self.objects += 1
                    on_progress(1)
            finally:  # so that finished drafts are kept even after a failure
                await self.root.place_drafts()
            if self._full:
                raise self._full

    async def _snapshots(self) -> AsyncIterator[EntitySnapshot]:
        last_id = 0
        while page := await self.archive.catalog.read(entity_snapshots.after, last_id, _PAGE):
            for snapshot in page:
                yield snapshot
            last_id = page[-1].entity.id

    async def _write(
        self, snapshot: EntitySnapshot, record: ObjectRecord, old: Path | None
    ) -> None:
        """Write one object. Once the disk is full, only objects with destroyed files are tried."""
        if self._full and not (old and record.destroyed):
            return
        copies = FileCopies(self.archive.files, snapshot, old)
        try:
            async with self.root.draft(record.id, old) as draft:
                await write_object(self.archive, snapshot, record, copies, draft)
        except Damaged as error:
            message = f"A manifest of {record.id} is {error.fault}, so its object was not written."
            self.findings.append(Finding(f"manifest-{error.fault}", message, record.pi, error.cid))
        except OSError as error:
            if not disk.is_full(error):
                raise
            self._full = error
        self.findings += copies.findings
