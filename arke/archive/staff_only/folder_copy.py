"""Taking fields that become staff-only out of the copy of a description that `_folder` may have."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import FOLDER, json_object
from arke.model.errors import Destroyed
from arke.model.folder_component import read_folder_component
from arke.model.parsing.exact_json import ExactObject
from arke.model.staff_component import staff_only_among


async def remove(archive: GatedArchive, components: dict[str, Cid], names: Collection[str]) -> None:
    if names and (cid := components.get(FOLDER)):
        with suppress(Destroyed):
            data = await archive.files.read_small(cid, limits.FILE_LIST_BYTES)
            if data and (stripped := await asyncio.to_thread(_without, data, names)):
                components[FOLDER] = await archive.store(stripped)


def _without(data: bytes, names: Collection[str]) -> bytes | None:
    """None if it has none of them. The copy keeps its key, by which a rerun finds it."""
    folder = read_folder_component(data)
    texts, key = folder.get("texts", {}), folder.get("metadata", "")
    copy = str(texts.get(key, "")).encode(errors="backslashreplace")
    if not (found := staff_only_among(json_object(copy), names)):
        return None
    description, whole = ExactObject.read(copy), ExactObject.read(data)
    for name in found:
        description.remove(name)
    whole.put("texts", texts | {key: description.encode().decode()})
    return whole.encode()
