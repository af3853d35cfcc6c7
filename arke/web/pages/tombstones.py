"""What a tombstone's page adds to its error: the binding, and whether the files were destroyed."""

from contextlib import suppress
from itertools import islice
from typing import Any

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings, shoulders
from arke.ark.syntax import parse_ark
from arke.ipld.cid import Cid
from arke.model import bare_titles
from arke.model.access import EMPTY_FILES
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object
from arke.model.errors import ArkeError, Destroyed
from arke.model.pi import Pi

_FILES_CHECKED = 1000


async def about(archive: GatedArchive, ark: str) -> dict[str, Any]:
    binding = await archive.read(bindings.existing, parse_ark(ark))
    is_destroyed = binding.pi is not None and await _is_destroyed(archive, binding.pi)
    shoulder = await archive.read(shoulders.shoulder_of, archive.settings, parse_ark(ark))
    needs_target = not bindings.has_target(binding, shoulder)
    return {"binding": binding, "is_destroyed": is_destroyed, "needs_target": needs_target}


async def _is_destroyed(archive: GatedArchive, pi: Pi) -> bool:
    """Whether all the entity's files are destroyed, apart from those that a destruction spares."""
    components = (await archive.read(history.snapshot, pi)).manifest.components
    sparable = {components.get(label) for label in (FILE_LIST, FOLDER)}
    if (metadata := components.get(METADATA)) and await _is_bare_title(archive, metadata):
        sparable.add(metadata)
    cids = set(islice((x for x in components.values() if x not in EMPTY_FILES), _FILES_CHECKED))
    refusals = await archive.files.refusals(cids)
    destroyed = {cid for cid in cids if isinstance(refusals.get(cid), Destroyed)}
    return bool(destroyed) and cids - destroyed <= sparable


async def _is_bare_title(archive: GatedArchive, metadata: Cid) -> bool:
    with suppress(ArkeError):
        data = await archive.files.read_small(metadata, bare_titles.MOST_BYTES)
        return bare_titles.is_bare_title(json_object(data or b""))
    return False
