"""What a tombstone's page adds to its error: the binding, and whether the files were destroyed."""

from itertools import islice
from typing import Any

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings
from arke.ark.syntax import parse_ark
from arke.model.access import EMPTY_FILES
from arke.model.description import FILE_LIST, FOLDER
from arke.model.errors import Destroyed
from arke.model.pi import Pi

_FILES_CHECKED = 1000


async def about(archive: GatedArchive, ark: str) -> dict[str, Any]:
    binding = await archive.read(bindings.existing, parse_ark(ark))
    is_destroyed = binding.pi is not None and await _is_destroyed(archive, binding.pi)
    return {"binding": binding, "is_destroyed": is_destroyed}


async def _is_destroyed(archive: GatedArchive, pi: Pi) -> bool:
    """Whether all the entity's files are destroyed, apart from those that a destruction spares."""
    components = (await archive.read(history.snapshot, pi)).manifest.components
    own = (
        cid
        for x, cid in components.items()
        if x not in (FILE_LIST, FOLDER) and cid not in EMPTY_FILES
    )
    cids = set(islice(own, _FILES_CHECKED))
    refusals = await archive.files.refusals(cids)
    return bool(cids) and all(isinstance(refusals.get(cid), Destroyed) for cid in cids)
