"""Turning a merged item into writes: one for the item, and one for each part that differs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.bare_titles import checked_description_file
from arke.ingest.items import Item
from arke.ingest.merging.item_merge import MergedItem, SourceSnapshot
from arke.ingest.merging.last_run import StoredItem
from arke.ingest.merging.own_components import (
    FileEntries,
    folder_details,
    folder_heading,
    json_file,
)
from arke.ingest.target_archive import BatchWrite, EntityVersion, append_write, create_write
from arke.ingest.writing import parts
from arke.model.access import is_staff_only
from arke.model.api.restrictions import as_access, initial_access
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.files.names import label_for
from arke.model.folder_component import FolderComponent
from arke.model.pi import Pi, new_pi


@dataclass
class ItemWrites:
    """The writes of one item. Those of its parts come first, and its own comes last."""

    reader: ArchiveReader
    item: Item
    source: SourceSnapshot
    stored: StoredItem | None
    writes: list[BatchWrite] = field(default_factory=list)
    generated: list[HashedFile] = field(default_factory=list)
    """The components that ingest has generated, which must be uploaded before the writes."""
    unchanged: int = 0
    folder_cid: str = ""

    def build(self, merged: MergedItem) -> None:
        item, source = self.item, self.source
        child_folder_cids = {child.pi: child.folder_cid for child in source.children}
        entries, heading, secret = dict(source.entries), folder_heading(item), dict[str, str]()
        if merged.staff:
            secret, file, record = merged.staff.build()
            self.generated += [file] if file else []
            if record:
                heading["staff"] = record
        if pieces := parts.split(item, source.children):
            child_folder_cids, merged = self._parts(pieces, entries, merged)
        components = self._components(heading, source.metadata, entries, child_folder_cids, merged)
        components |= secret
        self.folder_cid = components[FOLDER]
        access = (
            {} if item.entity else initial_access(item.own_restriction, item.inherited_restrictions)
        )
        if item.access_cells_changed:
            access = {"access": as_access(item.own_restriction) | {"from_table": True}}
        if item.staff_only_list is not None:
            access = access | {"staff_only_fields": item.staff_only_list}
        self._write(item.source_id, item.pi, item.entity, components, merged.children, access)

    def _parts(
        self, pieces: list[parts.PartContents], entries: FileEntries, merged: MergedItem
    ) -> tuple[dict[str, str | None], MergedItem]:
        """Write the parts. Return the CIDs of their `_folder`s, and what stays in the whole."""
        entities = self.reader.by_source_id(piece.source_id for piece in pieces)
        # A child that a curator put directly under the whole does not move into a part.
        direct = set(self.item.entity.children if self.item.entity else ())
        direct -= {child.pi for child in self.source.children}
        shares = parts.distribute([pi for pi in merged.children if pi not in direct], pieces)
        files = dict(merged.files)
        listed = dict(merged.entries)
        child_folder_cids = dict[str, str | None]()
        # A part has all of its whole's restrictions, even one that covers nothing below.
        whole = Pi(self.item.pi)
        inherited = initial_access(None, (r.handed_down(whole) for r in self.item.restrictions))
        for piece, children in zip(pieces, shares, strict=True):
            # The title names a child by its PI alone, since the child may be hidden some day.
            first = piece.first if isinstance(piece.first, str) else piece.first.pi
            title = f"{self.item.name}, from {first}"
            labels, entity = map(label_for, piece.names), entities.get(piece.source_id)
            about = checked_description_file({"title": title}, entity, self.reader)
            own, share = FileEntries(), MergedItem({}, {}, about, children)
            for label in labels:
                _move(label, entries, own)
                _move(label, files, share.files)
                _move(label, listed, share.entries)
            below = {child.pi: child.folder_cid for child in piece.children}
            components = self._components({"kind": "part", "name": title}, about, own, below, share)
            if entity:
                components |= {x: cid for x, cid in entity.components.items() if is_staff_only(x)}
            pi = entity.pi if entity else new_pi()
            self._write(
                piece.source_id, pi, entity, components, children, {} if entity else inherited
            )
            child_folder_cids[pi] = components[FOLDER]
        children = [*child_folder_cids, *(pi for pi in merged.children if pi in direct)]
        return child_folder_cids, MergedItem(files, listed, merged.metadata, children)

    def _components(
        self,
        heading: FolderComponent,
        metadata: HashedFile,
        entries: FileEntries,
        child_folder_cids: Mapping[str, str | None],
        merged: MergedItem,
    ) -> dict[str, str]:
        """Build the components.

        `_folder` records the first four arguments, which are the source's.
        """
        found = json_file(entries)
        listing = found if merged.entries == entries else json_file(merged.entries)
        components = merged.files | {FILE_LIST: listing.cid}
        if isinstance(merged.metadata, HashedFile):
            components[METADATA] = merged.metadata.cid
            self.generated.append(merged.metadata)
        elif merged.metadata:
            components[METADATA] = merged.metadata
        unnamed = [c for c in (found, metadata) if c.size and c.cid not in components.values()]
        earlier = self.stored.entity_with_file if self.stored else {}
        cids = {x: self.source.cids.get(x) or earlier[x].cid_of(x) for x in entries}
        members = heading | folder_details(entries, cids, child_folder_cids, *unnamed)
        members |= {
            "files": found.cid,
            "metadata": metadata.cid,
            "children": dict(child_folder_cids),
        }
        folder = json_file(members)
        self.generated += [listing, folder]
        return components | {FOLDER: folder.cid}

    def _write(
        self,
        source_id: str,
        pi: str,
        entity: EntityVersion | None,
        components: dict[str, str],
        children: list[str],
        access: dict[str, Any],
    ) -> None:
        if self.item.may_open:
            access = access | {"may_open": True}
        if entity is None:
            write = create_write(pi, source_id, self.reader.org, components, children)
            self.writes.append(write | access)
        elif (components, children) == (entity.components, entity.children) and (
            "staff_only_fields" not in access
        ):
            self.unchanged += 1
        else:
            self.writes.append(append_write(entity, components, children) | access)


def _move(label: str, origin: dict[str, Any], goal: dict[str, Any]) -> None:
    if label in origin:
        goal[label] = origin.pop(label)
