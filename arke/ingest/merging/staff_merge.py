"""Merging the fields and files that are staff-only, or that were in the last run.

Each is merged by its name, whichever side has it, and only then put on its side. So a curator's
edit goes with a field that becomes staff-only, or public.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item, Switches
from arke.ingest.merging.last_run import StoredItem
from arke.ingest.merging.own_components import FileEntries, file_entry, json_file
from arke.ingest.options import Prefer
from arke.ingest.staff_only.descriptions import fields_in
from arke.ingest.staff_only.stored import StaffRecord, StoredStaff, as_json
from arke.model.access import STAFF
from arke.model.description import FOLDER
from arke.model.files.names import label_for
from arke.model.folder_component import FolderComponent
from arke.model.staff_component import StaffComponent, new_staff_label, staff_only_among
from arke.model.three_way import merge_fields


def record_of(item: Item, stored: StoredItem | None) -> StaffRecord:
    """What this run finds. The item's files must have been hashed."""
    last = stored.whole.staff_record if stored else StaffRecord()
    record = StaffRecord(item.staff_fields, {}, list(item.held_fields), list(item.held_files))
    if item.is_placeholder:
        record.files, record.held_files = last.files, last.held_files
    is_unread = item.metadata is None and not item.files.get("metadata.json")
    if stored and (item.description_is_destroyed or (is_unread and not item.staff_fields)):
        record.fields, record.held_fields = last.fields, last.held_fields
    for name, content in item.staff_files.items():
        was = last.files.get(name) or (stored and _public_entry(stored, name))
        if isinstance(content, HashedFile) and not (was and was["cid"] == content.cid):
            record.files[name] = file_entry(name, content) | {"cid": content.cid}
        elif was:
            record.files[name] = was
    if item.reading and item.reading.staff_only:
        record.settings = FolderComponent(reading=item.reading.as_json())
        record.settings["columns"] = item.columns or {}
    return record


def with_renamed_columns(stored: StoredItem, columns: dict[str, str]) -> dict[str, HashedFile]:
    """A `_staff` and a `_folder` that record these renamings, and are otherwise as stored."""
    whole, staff = stored.whole, stored.staff
    last = whole.staff_record
    record = replace(last, settings=last.settings | FolderComponent(columns=columns))
    file = staff.changed_to(staff.contents._replace(source=record.encode()))
    assert file
    # An early `_folder` has its order from the version that first had it, which this one is not.
    order = FolderComponent() if whole.knows_order else FolderComponent(order=whole.order)
    return {STAFF: file, FOLDER: json_file(whole.folder | order | {"staff": file.cid})}


def _public_entry(stored: StoredItem, name: str) -> dict[str, Any] | None:
    holder = stored.entity_with_file.get(label := label_for(name))
    return holder.entries[label] | {"cid": holder.cid_of(label)} if holder else None


def exposed_fields(item: Item, stored: StoredItem) -> list[str]:
    """The fields of the stored public description that must be staff-only."""
    return staff_only_among(stored.public_fields, item.listed_fields) if item.listed_fields else []


@dataclass
class StaffMerge:
    """Call `merge_fields` and `merge_files`, and then `build`."""

    reader: ArchiveReader
    item: Item
    stored: StoredItem | None
    record: StaffRecord
    prefer: Prefer
    conflicts: list[str] = field(default_factory=list)
    public_fields: dict[str, Any] = field(default_factory=dict)
    """For each field that was merged here, its public value, or ABSENT."""
    public_files: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    """For each file that was merged here, by its public label, its entry with `cid`, or None."""
    attached: int = 0
    removed: list[str] = field(default_factory=list)
    """How many staff-only files are new or changed, and the names of those that leave."""
    switched: Switches = field(default_factory=lambda: Switches([], []))

    def __post_init__(self) -> None:
        self._last = self.stored.whole.staff_record if self.stored else StaffRecord()
        self._staff = self.stored.staff if self.stored else StoredStaff(self.reader, {})
        self._fields, self._entries = dict(self._staff.fields), dict(self._staff.entries)
        self._components = dict(self._staff.components)

    def merge_fields(self, description: bytes) -> None:
        """`description` is the public one that the source has."""
        stored, last, now = self.stored, self._last.fields, self.record.fields
        if stored is None:
            self._fields = dict(now)
            return
        exposed = exposed_fields(self.item, stored)
        keys, public = dict.fromkeys([*now, *last, *exposed]), stored.public_fields
        in_source = fields_in(description) if keys else {}
        base = fields_in(stored.whole.source_bytes("metadata")) | last if keys else {}
        sides = (base, in_source | now, public | self._fields)
        base, wanted, on_server = ({k: side[k] for k in keys if k in side} for side in sides)
        taken, conflicts = merge_fields(base, wanted, on_server, self.prefer)
        self.conflicts += map(repr, conflicts)
        for key in keys:
            value = (wanted if key in taken else on_server).get(key, ABSENT)
            # What a curator has made public stays so until the source has another value.
            stays = key in public and key in last and key not in (*taken, *exposed)
            is_public = key in in_source or stays
            self._note(key, value is not ABSENT, is_public, key in public, key in self._fields)
            self.public_fields[key] = value if is_public else ABSENT
            if is_public or value is ABSENT:
                self._fields.pop(key, None)
            else:
                self._fields[key] = value

    def merge_files(self, in_source: FileEntries, cids: dict[str, str]) -> None:
        """The arguments are the source's public files, by label."""
        stored, last, now = self.stored, self._last.files, self.record.files
        public, listed = (stored.files, stored.listed) if stored and (now or last) else ({}, {})
        for name in {**now, **last}:
            label, secret = label_for(name), self._staff.labels.get(name)
            base = last.get(name) or (_public_entry(stored, name) if stored else None)
            wanted = now.get(name)
            if label in in_source and not wanted:
                wanted = in_source[label] | {"cid": cids[label]} if label in cids else base
            on_server = None
            if secret:
                on_server = self._entries[secret] | {"cid": self._components[secret]}
            elif label in public:
                on_server = (listed.get(label) or base or {"name": name}) | {"cid": public[label]}
            was, ours, theirs = ({name: x["cid"]} if x else {} for x in (base, wanted, on_server))
            taken, conflicts = merge_fields(was, ours, theirs, self.prefer)
            self.conflicts += (f"the file {name}" for name in conflicts)
            entry = wanted if taken else on_server
            stays = label in public and not secret and name in last and not taken
            is_public = stays or (label in in_source and name not in now)
            self._note(None, bool(entry), is_public, label in public and not secret, bool(secret))
            if is_public or not (secret and label in public):
                self.public_files[label] = entry if is_public else None
            self.attached += bool(entry and not is_public and (taken or not secret))
            self.removed += [name] if on_server and not entry else []
            self._put_file(secret or new_staff_label(), None if is_public else entry)

    def _put_file(self, label: str, entry: dict[str, Any] | None) -> None:
        if entry:
            self._components[label] = entry["cid"]
            self._entries[label] = without_cid(entry)
        elif self._components.pop(label, None):
            del self._entries[label]

    def _note(
        self, name: str | None, exists: bool, is_public: bool, was_public: bool, was_staff: bool
    ) -> None:
        if exists and is_public and was_staff and name not in self.switched.published:
            self.switched.published.append(name)
        if was_public and exists and not is_public and name not in self.switched.withheld:
            self.switched.withheld.append(name)

    def build(self) -> tuple[dict[str, str], HashedFile | None, str | None]:
        """The staff-only components, `_staff` as a file, and the CID of the one with the record."""
        is_same = self.record == self._last and self.record.settings == self._last.settings
        source = self._staff.contents.source if is_same else self.record.encode()
        wanted = StaffComponent(as_json(self._fields), as_json(self._entries), source)
        components = {label: cid for label, cid in self._components.items() if label != STAFF}
        if file := self._staff.changed_to(wanted):
            components[STAFF] = file.cid
        if is_same:
            return components, file, self.stored.whole.folder.get("staff") if self.stored else None
        return components, file, file.cid if file and self.record else None


ABSENT = object()


def without_cid(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key != "cid"}
