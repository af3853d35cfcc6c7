"""Taking staff-only fields out of an item's description."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.staff_only.stored import Fields, as_json
from arke.model.description.editing import read_json
from arke.model.parsing.encodings import decode_text

_DESCRIPTION = "metadata.json"


def fields_in(description: bytes) -> Fields:
    """Its members, with each number as it is spelled. What is no JSON object has none."""
    with suppress(ValueError, RecursionError):
        if isinstance(fields := read_json(_as_utf8(description)), dict):
            return fields
    return {}


def _as_utf8(description: bytes) -> bytes:
    return decode_text(description).rstrip("\x1a\0").encode(errors="backslashreplace")


def public_fields(item: Item) -> Fields:
    if item.metadata is not None:
        return item.metadata
    file = item.files.get(_DESCRIPTION)
    if isinstance(file, Path):
        try:
            # These bytes are kept, so that what is stored is what has been looked at.
            file = item.files[_DESCRIPTION] = file.read_bytes()
        except OSError:
            return {}  # the upload reports it
    return fields_in(b"".join(file.pieces()) if isinstance(file, HashedFile) else file or b"")


def withhold(item: Item, fields: Fields, keys: Collection[str]) -> None:
    """Move some of the item's public `fields` to its staff-only ones."""
    if not keys:
        return
    item.staff_fields = {key: fields[key] for key in keys} | item.staff_fields
    rest = {key: value for key, value in fields.items() if key not in keys}
    if item.metadata is not None:
        item.metadata, item.respelled_description = rest, None
    else:
        # A row gets the bytes that it would have without those columns.
        spell = canonical_json if item.kind == "row" else as_json
        item.files[_DESCRIPTION] = HashedFile.of(spell(rest))
