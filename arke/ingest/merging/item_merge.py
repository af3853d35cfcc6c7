"""Merging one item: the source's changes since the last run, applied to the stored entity."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import StoredItem
from arke.ingest.merging.own_components import FileEntries, file_entry, json_file, label_of
from arke.ingest.merging.staff_merge import (
    ABSENT,
    StaffMerge,
    exposed_fields,
    record_of,
    without_cid,
)
from arke.ingest.options import Prefer
from arke.ingest.staff_only.descriptions import fields_in
from arke.ingest.staff_only.stored import StaffRecord, as_json
from arke.ipld.cid import Cid
from arke.model.description import METADATA, json_object
from arke.model.description.editing import spell_json
from arke.model.parsing.exact_json import ExactObject
from arke.model.three_way import interleave, merge_fields, merge_lists


@dataclass
class SourceSnapshot:
    """An item as the source has it. Whatever could not be read is as the last run found it."""

    entries: FileEntries
    cids: dict[str, str]
    """By label, the CIDs of the files that this run has read."""
    metadata: HashedFile
    """If the description was destroyed, this has its CID and no bytes."""
    children: list[Item]
    file_order: Sequence[str]
    staff: StaffRecord


@dataclass
class MergedItem:
    files: dict[str, str]
    """By label, the CIDs of all components but `metadata`, `_files` and `_folder`."""
    entries: FileEntries
    metadata: HashedFile | str | None
    """A new description, or the CID of the stored one if that stays."""
    children: list[str]
    conflicts: list[str] = field(default_factory=list)
    staff: StaffMerge | None = None


def snapshot_of(
    item: Item, stored: StoredItem | None, excluded: Mapping[str, Item]
) -> SourceSnapshot:
    """The item's files must have been hashed. `excluded` has the stored items that stay put."""
    earlier = stored.entity_with_file if stored else {}
    entries = FileEntries()
    cids = dict[str, str]()
    for name, content in cast(dict[str, HashedFile | None], item.files).items():
        label = label_of(name, item)
        was = earlier[label].entries[label] if label in earlier else None
        if content:
            cids[label] = content.cid
            # An unchanged file keeps its media type, even if Arke would choose another today.
            is_same = was and was.get("sha256") == content.sha256
            entries[label] = was if was and is_same else file_entry(name, content)
        elif was:
            entries[label] = was
        elif stored and (secret := stored.whole.staff_record.files.get(name)):
            entries[label], cids[label] = without_cid(secret), secret["cid"]
    if item.description_is_destroyed and stored and (lost := stored.whole.destroyed_description):
        metadata = HashedFile(b"", Cid(lost), 0, "")
    elif item.metadata is not None and not item.description_is_destroyed:
        metadata = item.respelled_description or json_file(item.metadata)
    elif isinstance(file := item.files.get("metadata.json"), HashedFile):
        metadata = file
    else:
        metadata = HashedFile.of(stored.whole.source_bytes("metadata") if stored else b"{}")
    if item.is_placeholder and stored:
        entries = {label: ingested.entries[label] for label, ingested in earlier.items()} | entries
    children = _children(item, stored, excluded)
    return SourceSnapshot(
        entries, cids, metadata, children, item.file_order, record_of(item, stored)
    )


def _children(item: Item, stored: StoredItem | None, excluded: Mapping[str, Item]) -> list[Item]:
    child_folder_cids = stored.child_folder_cids if stored else {}
    children = {c.pi: c for c in item.children if not c.is_excluded or c.pi in child_folder_cids}
    if stored and (
        staying := {
            pi: excluded[pi] for pi in child_folder_cids if pi in excluded and pi not in children
        }
    ):
        every = children | staying
        earlier = [pi for pi in stored.order(list(every)) if pi in every]
        return [every[pi] for pi in interleave(list(children), earlier)]
    return list(children.values())


def is_unchanged(item: Item, source: SourceSnapshot, stored: StoredItem) -> bool:
    """Whether the source says what it said in the last run."""
    was, pis = stored.whole.settings, [child.pi for child in source.children]
    return (
        (item.kind, item.columns or {}) == (was.get("kind"), was.get("columns", {}))
        and not item.reading_is_new
        and list(item.file_order) == was.get("file_order", [])
        and item.access_meanings == stored.whole.access_meanings
        and (item.kind in ("row", "component") or item.name == was.get("name"))
        and (item.is_placeholder or source.metadata.cid == was.get("metadata"))
        and source.entries
        == {x: ingested.entries[x] for x, ingested in stored.entity_with_file.items()}
        and {child.pi: child.folder_cid for child in source.children} == stored.child_folder_cids
        and pis == stored.order(pis)
        and source.staff == stored.whole.staff_record
        and not exposed_fields(item, stored)
    )


def merge(
    item: Item,
    source: SourceSnapshot,
    stored: StoredItem | None,
    reader: ArchiveReader,
    prefer: Prefer,
) -> MergedItem:
    staff = None
    if source.staff or item.listed_fields or (stored and _has_staff(stored)):
        staff = StaffMerge(reader, item, stored, source.staff, prefer)
        staff.merge_fields(b"".join(source.metadata.pieces()))
        staff.merge_files(source.entries, source.cids)
    merged = _merge_public(source, stored, reader, prefer, staff)
    if staff:
        merged.staff, merged.conflicts = staff, merged.conflicts + staff.conflicts
        _apply_to_public(merged, staff, reader)
    return merged


def _has_staff(stored: StoredItem) -> bool:
    return bool(stored.staff.components or stored.whole.staff_record)


def _apply_to_public(merged: MergedItem, staff: StaffMerge, reader: ArchiveReader) -> None:
    """Take out what has become staff-only, and put in what has become public."""
    for label, entry in staff.public_files.items():
        if entry is None:
            merged.files.pop(label, None)
            merged.entries.pop(label, None)
        else:
            merged.files[label] = entry["cid"]
            _update_entry(merged.entries, label, without_cid(entry))
    if not (staff.public_fields and (about := merged.metadata)):
        return
    data = b"".join(about.pieces()) if isinstance(about, HashedFile) else reader.read(about)
    fields = fields_in(data)
    if all(fields.get(key, ABSENT) == value for key, value in staff.public_fields.items()):
        return
    wanted = {key: x for key, x in (fields | staff.public_fields).items() if x is not ABSENT}
    merged.metadata = HashedFile.of(as_json(wanted))
    if METADATA in merged.entries:
        _update_entry(merged.entries, METADATA, file_entry("metadata.json", merged.metadata))


def _merge_public(
    source: SourceSnapshot,
    stored: StoredItem | None,
    reader: ArchiveReader,
    prefer: Prefer,
    staff: StaffMerge | None,
) -> MergedItem:
    """Whatever `staff` has merged is left out."""
    pis = [child.pi for child in source.children]
    files = {label: cid for label, cid in source.cids.items() if label != METADATA}
    if stored is None:
        return MergedItem(files, _in_order(source.entries, source.file_order), source.metadata, pis)
    merged = MergedItem(
        stored.files, stored.listed, stored.whole.entity.components.get(METADATA), []
    )
    _merge_metadata(merged, source, stored, reader, prefer, staff.public_fields if staff else ())
    last_order = stored.whole.folder.get("file_order", [])
    is_arranged = merged.entries != _in_order(merged.entries, last_order)
    _merge_files(merged, source, files, stored, prefer, staff.public_files if staff else ())
    # An order that a curator has given the files stays, unless the source's is new and preferred.
    if not is_arranged or (prefer == "source" and list(source.file_order) != last_order):
        merged.entries = _in_order(merged.entries, source.file_order)
    if (children := merge_lists(stored.order(pis), pis, stored.children, prefer)) is None:
        merged.conflicts.append("the order of its contents")
    merged.children = children or []
    return merged


def _in_order(entries: FileEntries, labels: Sequence[str]) -> FileEntries:
    """The entries with positions for these labels, and for no others."""
    positions = {label: {"position": position} for position, label in enumerate(labels, 1)}
    return {
        label: {key: x for key, x in entry.items() if key != "position"} | positions.get(label, {})
        if isinstance(entry, dict)
        else entry
        for label, entry in entries.items()
    }


def _merge_files(
    merged: MergedItem,
    source: SourceSnapshot,
    files: dict[str, str],
    stored: StoredItem,
    prefer: Prefer,
    ignored: Collection[str],
) -> None:
    earlier = {x: ingested.entries[x] for x, ingested in stored.entity_with_file.items()}
    changed = [x for x in source.entries | earlier if source.entries.get(x) != earlier.get(x)]
    changed = [label for label in changed if label not in ignored]
    base = {
        x: stored.entity_with_file[x].cid_of(x) for x in changed if x in earlier and x != METADATA
    }
    wanted = {label: files[label] for label in changed if label in files}
    taken, conflicts = merge_fields(base, wanted, merged.files, prefer)
    merged.conflicts += [f"the file {(earlier | source.entries)[x]['name']}" for x in conflicts]
    for label in taken:
        if label in wanted:
            merged.files[label] = wanted[label]
        else:
            del merged.files[label]
    for label in changed:
        if label in wanted and merged.files.get(label) == wanted[label]:
            _update_entry(merged.entries, label, source.entries[label])
        elif label not in merged.files and (label != METADATA or label not in source.entries):
            merged.entries.pop(label, None)
    if isinstance(merged.metadata, HashedFile) and METADATA in source.entries:
        _update_entry(merged.entries, METADATA, file_entry("metadata.json", merged.metadata))


def _update_entry(entries: FileEntries, label: str, entry: dict[str, Any]) -> None:
    """Replace a file's entry in `_files`, but keep the position and picture that a curator set."""
    old = found if isinstance(found := entries.get(label), dict) else {}
    entries[label] = entry | {key: old[key] for key in ("position", "picture") if key in old}


def _merge_metadata(
    merged: MergedItem,
    source: SourceSnapshot,
    stored: StoredItem,
    reader: ArchiveReader,
    prefer: Prefer,
    ignored: Collection[str],
) -> None:
    was = stored.whole.folder.get("metadata")
    on_server = stored.whole.entity.components.get(METADATA)
    if source.metadata.cid == was or source.metadata.cid in reader.destroyed:
        return
    if on_server in (was, source.metadata.cid):
        merged.metadata = source.metadata
        return
    wanted = ExactObject.read(b"".join(source.metadata.pieces()))
    earlier = stored.whole.source_bytes("metadata")
    base = ExactObject.read(earlier).values() if json_object(earlier) else {}
    try:
        result = ExactObject.read(reader.read(on_server) if on_server else b"{}")
    except ValueError:  # a curator has replaced the description with something that is not JSON
        if prefer == "source":
            merged.metadata = source.metadata
        elif prefer is None and wanted.values() != base:
            merged.conflicts.append("its description")
        return
    ours = wanted.values()
    is_carried = _carry_edits_over_renames(base, ours, result)
    theirs = result.values()
    taken, conflicts = merge_fields(base, ours, theirs, prefer)
    merged.conflicts += (repr(key) for key in conflicts if key not in ignored)
    for key in taken:
        result.take(wanted, key)
    # The merge equals the source's description, so store that with its own spelling.
    if len(taken) == len(merge_fields(theirs, ours, theirs, None).taken):
        merged.metadata = source.metadata
    elif taken or is_carried:
        merged.metadata = HashedFile.of(result.encode())


def _carry_edits_over_renames(
    base: dict[str, Any], source: Mapping[str, Any], server: ExactObject
) -> bool:
    """Rename in `base` and `server` each edited field that the source has only renamed.

    It is known by its value, which no other field that has come or gone may have.
    """
    gone, come = base.keys() - source.keys(), source.keys() - base.keys()
    on_server, is_carried = server.values(), False
    values = [base[key] for key in gone]
    for old in sorted(key for key in gone if on_server.get(key, ABSENT) != base[key]):
        heirs = [key for key in come if source[key] == base[old]]
        if len(heirs) == values.count(base[old]) == 1 and (new := heirs[0]) not in on_server:
            base[new], is_carried = base.pop(old), True
            if old in on_server:
                server.take(ExactObject(f"{{{spell_json(new)}: {server.text_of(old)}}}"), new)
                server.remove(old)
    return is_carried
