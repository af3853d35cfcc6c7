"""The archive as an OCFL 1.1 storage root, which can be read without Arke.

An object is a function of its entity's dossier. Whenever that differs from what the object
records, the object is drafted anew, with links to the files that it already has, and swapped in.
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
from arke.preservation.export import settled_head
from arke.preservation.ocfl import layout
from arke.preservation.ocfl.copies import Copies
from arke.preservation.ocfl.draft import write_object
from arke.preservation.ocfl.record import ObjectRecord
from arke.preservation.ocfl.root import Root, locked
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
    archive: Archive, root: Root, on_progress: Callable[[int], object]
) -> OcflOutcome:
    """A file that is destroyed during one pass may have been copied, so another follows."""
    before = None
    while (destroyed := await archive.catalog.read(entity_snapshots.count_destroyed)) != before:
        await (last := _Pass(archive, root)).run(on_progress)
        before, on_progress = destroyed, lambda _: None
    root.note_head(head := (await settled_head(archive)).block.cid)
    return OcflOutcome(head, last.objects, root.placed, last.findings, root.failed)


@dataclass
class _Pass:
    """One walk over all the entities."""

    archive: Archive
    root: Root
    objects: int = 0
    findings: list[Finding] = field(default_factory=list)
    _full: OSError | None = None

    async def run(self, on_progress: Callable[[int], object]) -> None:
        with Scratch() as held, self.root.index() as add_to_index:
            self.root.survey(held)
            try:
                async for dossier in self._dossiers():
                    record = ObjectRecord.of(dossier)
                    name, _, fingerprint = (held.get(record.pi) or "").rpartition("/")
                    if (name, fingerprint) != (layout.folder_of(record.id), record.fingerprint()):
                        await self._write(dossier, record, self.root.path / name if name else None)
                    if not self._full:
                        add_to_index(record, dossier.version.description.title)
                    self.objects += 1
                    on_progress(1)
            finally:  # after an outage too, what is whole is kept
                await self.root.place_drafts()
            if self._full:
                raise self._full

    async def _dossiers(self) -> AsyncIterator[EntitySnapshot]:
        last_id = 0
        while page := await self.archive.catalog.read(entity_snapshots.after, last_id, _PAGE):
            for dossier in page:
                yield dossier
            last_id = page[-1].entity.id

    async def _write(self, dossier: EntitySnapshot, record: ObjectRecord, old: Path | None) -> None:
        """Once the disk is full, it only tries to take destroyed files away."""
        if self._full and not (old and record.destroyed):
            return
        copies = Copies(self.archive.files, dossier, old)
        try:
            async with self.root.draft(record.id, old) as draft:
                await write_object(self.archive, dossier, record, copies, draft)
        except Damaged as error:
            message = f"A manifest of {record.id} is {error.fault}, so its object was not written."
            self.findings.append(Finding(f"manifest-{error.fault}", message, record.pi, error.cid))
        except OSError as error:
            if not disk.is_full(error):
                raise
            self._full = error
        self.findings += copies.findings
