"""Finding the stored folders that a folder of some name may be a later state of."""

from contextlib import suppress

from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.model import limits
from arke.model.description import FOLDER
from arke.model.entity import Current
from arke.model.errors import Destroyed
from arke.model.folder_component import read_folder_component
from arke.model.pi import Pi

_MOST = 20
_NAME_IN_AN_ID = 100
"""The form begins a folder's id with this many characters of its name, and a hyphen."""


async def named(archive: GatedArchive, name: str, parent: Pi | None) -> list[Current]:
    """Its id or its title suggests a folder, and its `_folder` says whether it had that name."""
    found = []
    suggested = await archive.read(entities.ingested_as, name, name[:_NAME_IN_AN_ID], parent, _MOST)
    for current, manifest in suggested:
        if cid := manifest.components.get(FOLDER):
            with suppress(Destroyed):
                data = await archive.files.read_small(cid, limits.FILE_LIST_BYTES)
                folder = read_folder_component(data or b"")
                if folder.get("kind") in ("folder", "bag") and folder.get("name") == name:
                    found.append(current)
    return found
