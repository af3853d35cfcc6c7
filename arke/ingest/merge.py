"""What an entity is to hold: the source's changes since the last run, made on the server's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from arke.hashed_file import HashedFile
from arke.ingest import record
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item
from arke.ingest.options import Prefer
from arke.ingest.record import Entries
from arke.ingest.stored import Stored
from arke.ingest.three_way_merge import interleave, merge_fields, merge_lists
from arke.ipld.cid import Cid
from arke.model.description import METADATA, json_object
from arke.model.exact_json import ExactObject


@dataclass
class Source:
    """What the source says of an item. For what it could not say, the last run's word stands."""

    entries: Entries
    cids: dict[str, str]
    """By label, the files that were read today."""
    metadata: HashedFile
    """Only a CID, with no bytes, if it was destroyed."""
    children: list[Item]


@dataclass
class Merged:
    files: dict[str, str]
    """By label, all but `metadata`, `_files` and `_folder`."""
    entries: Entries
    metadata: HashedFile | str | None
    """A CID if the server's stays."""
    children: list[str]
    conflicts: list[str] = field(default_factory=list)


def source_of(item: Item, stored: Stored | None, left: Mapping[str, Item]) -> Source:
    """The item's files must have been read. `left` has, by PI, the items that stay in place."""
    earlier, entries, cids = stored.holder_of if stored else {}, Entries(), dict[str, str]()
    for name, content in cast(dict[str, HashedFile | None], item.files).items():
        label = record.label_of(name, item)
        was = earlier[label].entries[label] if label in earlier else None
        if content:
            cids[label] = content.cid
            # An unchanged file keeps its media type, which another table may have given it.
            is_same = was and was.get("sha256") == content.sha256
            entries[label] = was if was and is_same else record.file_entry(name, content)
        elif was:
            entries[label] = was
    if item.is_undescribed and stored and (lost := stored.whole.lost_description):
        metadata = HashedFile(b"", Cid(lost), 0, "")
    elif item.metadata is not None and not item.is_undescribed:
        metadata = record.json_file(item.metadata)
    elif isinstance(file := item.files.get("metadata.json"), HashedFile):
        metadata = file
    else:
        metadata = HashedFile.of(stored.whole.source_of("metadata") if stored else b"{}")
    if item.is_stub and stored:
        entries = {label: holder.entries[label] for label, holder in earlier.items()}
    return Source(entries, cids, metadata, _children(item, stored, left))


def _children(item: Item, stored: Stored | None, left: Mapping[str, Item]) -> list[Item]:
    states = stored.states if stored else {}
    children = {c.pi: c for c in item.children if not c.is_left or c.pi in states}
    if stored and (staying := {pi: left[pi] for pi in states if pi in left and pi not in children}):
        every = children | staying
        earlier = [pi for pi in stored.order(list(every)) if pi in every]
        return [every[pi] for pi in interleave(list(children), earlier)]
    return list(children.values())


def is_unchanged(item: Item, source: Source, stored: Stored) -> bool:
    """Whether the source says what it said in the last run."""
    was, pis = stored.whole.record, [child.pi for child in source.children]
    return (
        (item.kind, item.columns or {}) == (was.get("kind"), was.get("columns", {}))
        and item.word == stored.whole.word
        and (item.kind == "row" or item.name == was.get("name"))
        and (item.is_stub or source.metadata.cid == was.get("metadata"))
        and source.entries == {x: holder.entries[x] for x, holder in stored.holder_of.items()}
        and {child.pi: child.state for child in source.children} == stored.states
        and pis == stored.order(pis)
    )


def merge(source: Source, stored: Stored | None, holdings: Holdings, prefer: Prefer) -> Merged:
    pis = [child.pi for child in source.children]
    files = {label: cid for label, cid in source.cids.items() if label != METADATA}
    if stored is None:
        return Merged(files, dict(source.entries), source.metadata, pis)
    merged = Merged(stored.files, stored.listed, stored.whole.held.components.get(METADATA), [])
    _merge_metadata(merged, source, stored, holdings, prefer)
    _merge_files(merged, source, files, stored, prefer)
    if (children := merge_lists(stored.order(pis), pis, stored.children, prefer)) is None:
        merged.conflicts.append("the order of its contents")
    merged.children = children or []
    return merged


def _merge_files(
    merged: Merged, source: Source, files: dict[str, str], stored: Stored, prefer: Prefer
) -> None:
    earlier = {x: holder.entries[x] for x, holder in stored.holder_of.items()}
    changed = [x for x in source.entries | earlier if source.entries.get(x) != earlier.get(x)]
    base = {x: stored.holder_of[x].cid_of(x) for x in changed if x in earlier and x != METADATA}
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
            _relist(merged.entries, label, source.entries[label])
        elif label not in merged.files and (label != METADATA or label not in source.entries):
            merged.entries.pop(label, None)
    if isinstance(merged.metadata, HashedFile) and METADATA in source.entries:
        _relist(merged.entries, METADATA, record.file_entry("metadata.json", merged.metadata))


def _relist(entries: Entries, label: str, entry: dict[str, Any]) -> None:
    """A changed file keeps what a curator gave it."""
    old = found if isinstance(found := entries.get(label), dict) else {}
    entries[label] = entry | {key: old[key] for key in ("position", "picture") if key in old}


def _merge_metadata(
    merged: Merged, source: Source, stored: Stored, holdings: Holdings, prefer: Prefer
) -> None:
    was, held = stored.whole.record.get("metadata"), stored.whole.held.components.get(METADATA)
    if source.metadata.cid == was or source.metadata.cid in holdings.destroyed:
        return
    if held in (was, source.metadata.cid):
        merged.metadata = source.metadata
        return
    wanted = ExactObject.read(b"".join(source.metadata.pieces()))
    earlier = stored.whole.source_of("metadata")
    base = ExactObject.read(earlier).values() if json_object(earlier) else {}
    try:
        result = ExactObject.read(holdings.read(held) if held else b"{}")
    except ValueError:  # a curator has put something else in its place
        if prefer == "source":
            merged.metadata = source.metadata
        elif prefer is None and wanted.values() != base:
            merged.conflicts.append("its description")
        return
    ours, theirs = wanted.values(), result.values()
    taken, conflicts = merge_fields(base, ours, theirs, prefer)
    merged.conflicts += map(repr, conflicts)
    for key in taken:
        result.take(wanted, key)
    if len(taken) == len(merge_fields(theirs, ours, theirs, None).taken):  # no difference is left
        merged.metadata = source.metadata
    elif taken:
        merged.metadata = HashedFile.of(result.encode())
