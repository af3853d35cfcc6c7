"""The component `_folder`: what a run found in the source, which the next one merges from."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.description import METADATA
from arke.model.filenames import label_for
from arke.model.media import OCTETS, media_type
from arke.model.text import decode_text

Entries = dict[str, dict[str, Any]]
"""What `_files` says, by label."""

_ENCODER = json.JSONEncoder(ensure_ascii=False, sort_keys=True)


def as_json(value: object) -> bytes:
    return _ENCODER.encode(value).encode(errors="backslashreplace")  # a name need not be Unicode


def label_of(name: str, is_described: bool) -> str:
    return METADATA if name == "metadata.json" and not is_described else label_for(name)


def entry(name: str, content: HashedFile) -> dict[str, Any]:
    kind = media_type(name) or OCTETS
    return {"name": name, "size": content.size, "media_type": kind, "sha256": content.sha256}


def outline(
    kind: str, name: str, listing: str, metadata: str | None, children: Mapping[str, str | None]
) -> dict[str, Any]:
    """Each child's own `_folder` stands here, so that a change anywhere below changes this one."""
    return {
        "kind": kind,
        "name": name,
        "files": listing,
        "metadata": metadata,
        "children": children,
    }


def extras(item: Item) -> dict[str, Any]:
    """What only a table or a restricted row has."""
    columns = {} if item.columns is None else {"columns": item.columns}
    return columns | ({"access": item.word} if item.word else {})


def details(
    entries: Entries, cids: Mapping[str, str], children: Collection[str], *unkept: HashedFile
) -> dict[str, Any]:
    """What the outline cannot give back. A record without these is still read."""
    large = {label: cids[label] for label, e in entries.items() if e["size"] > CHUNK_SIZE}
    found = {
        "order": list(children) if len(children) > 1 else None,
        "cids": large,
        # What no manifest names is in no backup, so it stands here itself.
        "texts": {c.cid: decode_text(b"".join(c.pieces())) for c in unkept},
    }
    return {key: value for key, value in found.items() if value}
