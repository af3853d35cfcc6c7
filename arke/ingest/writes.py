"""From a merged item to the writes of a batch: one for it, and one for each part that differs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest import parts, record
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item
from arke.ingest.merge import Merged, Source
from arke.ingest.stored import Stored
from arke.ingest.target_archive import BatchWrite, Held, append_write, create_write
from arke.model.api.restrictions import as_access, from_birth, handed_down
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.filenames import label_for
from arke.model.folder_component import FolderComponent
from arke.model.pi import new_pi


@dataclass
class Writes:
    """The item's own write comes last."""

    holdings: Holdings
    item: Item
    source: Source
    stored: Stored | None
    writes: list[BatchWrite] = field(default_factory=list)
    made: list[HashedFile] = field(default_factory=list)
    """The files that ingest itself has made, which must be uploaded first."""
    unchanged: int = 0
    state: str = ""

    def make(self, merged: Merged) -> None:
        item, source = self.item, self.source
        states = {child.pi: child.state for child in source.children}
        entries = dict(source.entries)
        if pieces := parts.split(item, source.children):
            states, merged = self._parts(pieces, entries, merged)
        heading = record.folder_heading(item)
        components = self._components(heading, source.metadata, entries, states, merged)
        self.state = components[FOLDER]
        access = {} if item.held else from_birth(item.own, item.inherited)
        if item.replaces_word:
            access = {"access": as_access(item.own) | {"from_table": True}}
        self._write(item.source_id, item.pi, item.held, components, merged.children, access)

    def _parts(
        self, pieces: list[parts.Part], entries: record.Entries, merged: Merged
    ) -> tuple[dict[str, str | None], Merged]:
        """Move into the parts what is theirs. Return their states, and what stays in the whole."""
        helds = self.holdings.by_source_id(piece.source_id for piece in pieces)
        # What a curator put under the whole stays right there.
        direct = set(self.item.held.children if self.item.held else ())
        direct -= {child.pi for child in self.source.children}
        hands = parts.deal([pi for pi in merged.children if pi not in direct], pieces)
        files, listed, states = dict(merged.files), dict(merged.entries), dict[str, str | None]()
        inherited = from_birth(None, handed_down(self.item.restrictions, self.item.pi))
        for piece, children in zip(pieces, hands, strict=True):
            # A child may be hidden some day, and then only its PI may be seen.
            first = piece.first if isinstance(piece.first, str) else piece.first.pi
            title = f"{self.item.name}, from {first}"
            labels, about = map(label_for, piece.names), record.json_file({"title": title})
            own, share = record.Entries(), Merged({}, {}, about, children)
            for label in labels:
                _move(label, entries, own)
                _move(label, files, share.files)
                _move(label, listed, share.entries)
            below = {child.pi: child.state for child in piece.children}
            components = self._components({"kind": "part", "name": title}, about, own, below, share)
            pi = held.pi if (held := helds.get(piece.source_id)) else new_pi()
            self._write(piece.source_id, pi, held, components, children, {} if held else inherited)
            states[pi] = components[FOLDER]
        children = [*states, *(pi for pi in merged.children if pi in direct)]
        return states, Merged(files, listed, merged.metadata, children)

    def _components(
        self,
        heading: FolderComponent,
        metadata: HashedFile,
        entries: record.Entries,
        states: Mapping[str, str | None],
        merged: Merged,
    ) -> dict[str, str]:
        """The first four are as the source has them, and go into `_folder`."""
        found = record.json_file(entries)
        listing = found if merged.entries == entries else record.json_file(merged.entries)
        components = merged.files | {FILE_LIST: listing.cid}
        if isinstance(merged.metadata, HashedFile):
            components[METADATA] = merged.metadata.cid
            self.made.append(merged.metadata)
        elif merged.metadata:
            components[METADATA] = merged.metadata
        unkept = [c for c in (found, metadata) if c.size and c.cid not in components.values()]
        earlier = self.stored.holder_of if self.stored else {}
        cids = {x: self.source.cids.get(x) or earlier[x].cid_of(x) for x in entries}
        members = heading | record.folder_details(entries, cids, states, *unkept)
        members |= {"files": found.cid, "metadata": metadata.cid, "children": dict(states)}
        folder = record.json_file(members)
        self.made += [listing, folder]
        return components | {FOLDER: folder.cid}

    def _write(
        self,
        source_id: str,
        pi: str,
        held: Held | None,
        components: dict[str, str],
        children: list[str],
        access: dict[str, Any],
    ) -> None:
        if held is None:
            write = create_write(pi, source_id, self.holdings.org, components, children)
            self.writes.append(write | access)
        elif (components, children) == (held.components, held.children):
            self.unchanged += 1
        else:
            self.writes.append(append_write(held, components, children) | access)


def _move(label: str, origin: dict[str, Any], goal: dict[str, Any]) -> None:
    if label in origin:
        goal[label] = origin.pop(label)
