"""What the last run stored, as each `_folder` records it, beside what the archive holds now."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Literal

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.merging.own_components import FileEntries, canonical_json
from arke.ingest.staff_only.descriptions import fields_in
from arke.ingest.staff_only.stored import Fields, StaffRecord, StoredStaff, as_json
from arke.ingest.target_archive import EntityVersion
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.access import STAFF, is_staff_only
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object
from arke.model.folder_component import FolderComponent
from arke.model.staff_component import read_staff_component

_FileMember = Literal["metadata", "files"]

_OWN = (FILE_LIST, FOLDER, METADATA)
_EMPTY = Cid.of(b"{}")


def _is_public_file(label: str) -> bool:
    return label not in _OWN and not is_staff_only(label)


class IngestedEntity:
    """One entity that ingest made, with its `_folder`. It is a whole item or one of its parts."""

    def __init__(self, reader: ArchiveReader, entity: EntityVersion) -> None:
        self._reader, self.entity = reader, entity
        self.folder = reader.read_folder(entity)
        self.child_folder_cids = self.folder.get("children", {})
        self.access_meanings = self.folder.get("access", {})
        if entity.components.get(FOLDER) in reader.destroyed:
            self.child_folder_cids = dict.fromkeys(entity.children)

    def source_bytes(self, key: _FileMember) -> bytes:
        """The description, or the list of files, that the last run found in the source."""
        cid = self.folder.get(key)
        if text := self.folder.get("texts", {}).get(cid or ""):
            return str(text).encode(errors="backslashreplace")
        return self._reader.read(cid) if cid else b"{}"

    @cached_property
    def staff_record(self) -> StaffRecord:
        """It is read from the last run's `_staff`, so no edit of a later one can lose it."""
        if not (cid := self.folder.get("staff")):
            return StaffRecord()
        return StaffRecord.read(read_staff_component(self._reader.read_staff(cid)).source)

    @property
    def settings(self) -> FolderComponent:
        """Its `_folder`, with the `reading` and the `columns` that are kept in `_staff`."""
        return self.folder | self.staff_record.settings

    @property
    def source_description(self) -> bytes:
        """The description that the last run found, with its staff-only fields."""
        public, secret = self.source_bytes("metadata"), self.staff_record.fields
        spell = canonical_json if self.folder.get("kind") == "row" else as_json
        return spell(fields_in(public) | secret) if secret else public

    @property
    def why_record_destroyed(self) -> str | None:
        """When and why `_folder`, `_staff` or a list of files was destroyed.

        An empty list is no loss.
        """
        cids = self._cids_of(FILE_LIST, "files") if self.folder.get("files") != _EMPTY else []
        for cid in filter(None, [self.folder.get("staff"), self.entity.components.get(STAFF)]):
            self._reader.read_staff(cid)
            cids.append(cid)
        causes = map(self._reader.why_destroyed, [self.entity.components.get(FOLDER), *cids])
        return next(filter(None, causes), None)

    @property
    def destroyed_description(self) -> str | None:
        """The CID of the last run's description, or of the stored one, if that was destroyed."""
        return next(filter(self._reader.why_destroyed, self._cids_of(METADATA, "metadata")), None)

    def _cids_of(self, label: str, key: _FileMember) -> list[str]:
        found = None if (cid := self.folder.get(key)) in self.folder.get("texts", {}) else cid
        return list(filter(None, [found, self.entity.components.get(label)]))

    @cached_property
    def entries(self) -> FileEntries:
        return json_object(self.source_bytes("files"))

    def cid_of(self, label: str) -> str:
        """The CID of the file that the last run found under this label."""
        if (entry := self.entries[label])["size"] <= CHUNK_SIZE:
            return Cid.from_bytes(bytes.fromhex(f"01551220{entry['sha256']}"))
        return str(
            self.folder.get("cids", {}).get(label) or self.version_of_last_run.components.get(label)
        )

    @cached_property
    def version_of_last_run(self) -> EntityVersion:
        """The version that the last run made.

        It supplies the details that an old `_folder` lacks.
        """
        found = self.entity
        for earlier in self._reader.earlier_versions(self.entity):
            if earlier.components.get(FOLDER) != self.entity.components.get(FOLDER):
                break
            found = earlier
        return found

    @property
    def knows_order(self) -> bool:
        return "order" in self.folder or len(self.child_folder_cids) < 2

    @property
    def order(self) -> list[str]:
        listed = (
            self.folder.get("order", ()) if self.knows_order else self.version_of_last_run.children
        )
        return [
            pi
            for pi in dict.fromkeys([*listed, *self.child_folder_cids])
            if pi in self.child_folder_cids
        ]


class StoredItem:
    """The entity of one item with its parts, seen as one."""

    def __init__(
        self, reader: ArchiveReader, entity: EntityVersion, parts: Iterable[EntityVersion] = ()
    ) -> None:
        self._reader = reader
        self.whole = IngestedEntity(reader, entity)
        self.parts = {part.pi: IngestedEntity(reader, part) for part in parts}
        self.whole_and_parts = [self.whole, *self.parts.values()]
        self.staff = StoredStaff(reader, entity.components)

    @cached_property
    def public_fields(self) -> Fields:
        """Those of the description that the archive holds now."""
        cid = self.whole.entity.components.get(METADATA)
        return fields_in(self._reader.read(cid)) if cid else {}

    @property
    def child_folder_cids(self) -> dict[str, str | None]:
        """The children that the last run found, each with the CID of its `_folder` at that time."""
        return {
            pi: folder_cid
            for ingested in self.whole_and_parts
            for pi, folder_cid in ingested.child_folder_cids.items()
            if pi not in self.parts
        }

    def order(self, source: Sequence[str]) -> list[str]:
        """The order in which the last run found the children.

        The first release recorded no order, and put each later child at the end. Where that may
        have happened, the same set of children counts as being in the `source`'s order.
        """
        unsure = [ingested for ingested in self.whole_and_parts if not ingested.knows_order]
        if unsure and self.child_folder_cids.keys() == set(source):
            is_sorted = self.whole.folder.get("kind") in ("folder", "bag")
            if (
                is_sorted
                or source == self.children
                or any(ingested.version_of_last_run.ver > 1 for ingested in unsure)
            ):
                return list(source)
        return [
            pi
            for child in self.whole.order
            for pi in (self.parts[child].order if child in self.parts else [child])
        ]

    @cached_property
    def entity_with_file(self) -> dict[str, IngestedEntity]:
        """By label, the whole or the part in which the last run put each file."""
        return {label: ingested for ingested in self.whole_and_parts for label in ingested.entries}

    @property
    def children(self) -> list[str]:
        return [
            pi
            for child in self.whole.entity.children
            for pi in (self.parts[child].entity.children if child in self.parts else [child])
        ]

    @property
    def files(self) -> dict[str, str]:
        return {
            label: cid
            for ingested in self.whole_and_parts
            for label, cid in ingested.entity.components.items()
            if _is_public_file(label)
        }

    @property
    def listed(self) -> FileEntries:
        """The entries that `_files` has now, in the whole and in its parts."""
        lists = (
            self._reader.read_object(ingested.entity.components.get(FILE_LIST))
            for ingested in self.whole_and_parts
        )
        return {label: entry for entries in lists for label, entry in entries.items()}


class StoredTree:
    """All that the last run stored at and below one entity."""

    def __init__(self, reader: ArchiveReader) -> None:
        self._reader = reader
        self.members: dict[str, EntityVersion] = {}
        """By PI, every entity below the top, other than parts."""
        self.branches: dict[str, StoredItem] = {}
        """By PI, the entities that had children in the last run, or have some now."""
        self._parts: dict[str, EntityVersion] = {}

    def load(self, top: EntityVersion, known: Iterable[EntityVersion]) -> None:
        entities, level = {entity.pi: entity for entity in known}, [top]
        while level:
            self._reader.prefetch(entity.components.get(FOLDER) for entity in level)
            below = {
                pi: None
                for entity in level
                for pi in IngestedEntity(self._reader, entity).child_folder_cids
            }
            below = {pi: None for pi in below if pi not in self.members and pi not in self._parts}
            entities |= self._reader.archive.by_pi(pi for pi in below if pi not in entities)
            found = [entities[pi] for pi in below if pi in entities]
            for entity in found:
                (self._parts if entity.is_part else self.members)[entity.pi] = entity
            # An entity with no children may have had some, unless it is still at version 1.
            level = [entity for entity in found if entity.children or entity.ver > 1]
        for entity in (top, *self.members.values()):
            if entity is top or entity.children or entity.ver > 1:
                stored = self.of(entity)
                if stored.whole.child_folder_cids or entity.children:
                    self.branches[entity.pi] = stored

    def of(self, entity: EntityVersion) -> StoredItem:
        if (branch := self.branches.get(entity.pi)) and branch.whole.entity is entity:
            return branch
        stored = StoredItem(self._reader, entity)
        listed = [pi for pi in stored.whole.child_folder_cids if pi not in self.members]
        # the entity is new to the tree, or `forget` dropped it
        if any(pi not in self._parts for pi in listed):
            self._parts |= {
                pi: child
                for pi, child in self._reader.archive.by_pi(listed).items()
                if child.is_part
            }
        parts = [self._parts[pi] for pi in listed if pi in self._parts]
        return StoredItem(self._reader, entity, parts) if parts else stored

    def files_of(self, entity: EntityVersion) -> dict[str, str]:
        """An entity's public files by label, with those of its parts. Nothing is fetched."""
        if branch := self.branches.get(entity.pi):
            return branch.files
        return {label: cid for label, cid in entity.components.items() if _is_public_file(label)}

    def descriptions(self, entities: Collection[EntityVersion]) -> dict[str, bytes]:
        """By PI, the description that the last run found, with its staff-only fields."""
        reader = self._reader
        reader.prefetch(entity.components.get(FOLDER) for entity in entities)
        folders = map(reader.read_folder, entities)
        reader.prefetch(cid for f in folders for cid in (f.get("metadata"), f.get("staff")))
        return {entity.pi: IngestedEntity(reader, entity).source_description for entity in entities}

    def public_descriptions(self, entities: Collection[EntityVersion]) -> dict[str, bytes]:
        """Like `descriptions`, but it takes no right to read staff-only fields."""
        reader = self._reader
        reader.prefetch(entity.components.get(FOLDER) for entity in entities)
        reader.prefetch(reader.read_folder(entity).get("metadata") for entity in entities)
        return {x.pi: IngestedEntity(reader, x).source_bytes("metadata") for x in entities}

    def prefetch_file_lists(self, entities: Iterable[EntityVersion]) -> None:
        """Fetch the lists of files that the last run found, after `descriptions`."""
        self._reader.prefetch(self._reader.read_folder(entity).get("files") for entity in entities)

    def forget(self, entity: EntityVersion) -> None:
        """Drop what is cached of an entity's parts, so that they are fetched again."""
        if branch := self.branches.pop(entity.pi, None):
            for pi in branch.parts:
                self._parts.pop(pi, None)
