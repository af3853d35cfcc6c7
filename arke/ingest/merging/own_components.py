"""Making the components `_folder` and `_files`. Their bytes decide whether a rerun writes."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.description import METADATA
from arke.model.files.media_types import OCTETS, media_type
from arke.model.files.names import label_for
from arke.model.folder_component import FolderComponent
from arke.model.parsing.encodings import decode_text

FileEntries = dict[str, dict[str, Any]]
"""What `_files` says, by label."""

_ENCODER = json.JSONEncoder(ensure_ascii=False, sort_keys=True)


def canonical_json(value: object) -> bytes:
    return _ENCODER.encode(value).encode(errors="backslashreplace")  # a name need not be Unicode


def json_file(value: object) -> HashedFile:
    return HashedFile.of(canonical_json(value))


def label_of(name: str, item: Item) -> str:
    """A file `metadata.json` is the item's description, unless the item has one of its own."""
    return METADATA if name == "metadata.json" and item.metadata is None else label_for(name)


def file_entry(name: str, content: HashedFile) -> dict[str, Any]:
    kind = media_type(name) or OCTETS
    return {"name": name, "size": content.size, "media_type": kind, "sha256": content.sha256}


def folder_heading(item: Item) -> FolderComponent:
    """The members of `_folder` that do not depend on the item's files and children."""
    heading: FolderComponent = {"kind": item.kind, "name": item.name}
    is_secret = item.reading and item.reading.staff_only  # then `_staff` has the headings
    if item.columns is not None:
        heading["columns"] = {} if is_secret else item.columns
    if item.access_meanings:
        heading["access"] = item.access_meanings
    if item.reading and not is_secret and (reading := item.reading.as_json()):
        heading["reading"] = reading
    if item.file_order:
        heading["file_order"] = list(item.file_order)
    return heading


def folder_details(
    entries: FileEntries, cids: Mapping[str, str], children: Collection[str], *unnamed: HashedFile
) -> FolderComponent:
    """The members of `_folder` that are written only where needed. The first release wrote none.

    `unnamed` are files that `_folder` refers to and the manifest does not name. No backup would
    have them, so their text is kept here.
    """
    details: FolderComponent = {}
    if len(children) > 1:
        details["order"] = list(children)
    if large := {label: cids[label] for label, e in entries.items() if e["size"] > CHUNK_SIZE}:
        details["cids"] = large
    if unnamed:
        details["texts"] = {file.cid: decode_text(b"".join(file.pieces())) for file in unnamed}
    return details
