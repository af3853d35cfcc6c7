"""Reading a version's `_staff` through the gate."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from arke.archive.files.previews import EntityFile
from arke.archive.gate.files import GatedFiles
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import STAFF, is_staff_only
from arke.model.description import FileEntry, read_file_list
from arke.model.errors import Destroyed
from arke.model.files.names import natural_key
from arke.model.staff_component import StaffComponent, read_staff_component


class StoredStaff(NamedTuple):
    """The bytes of `_staff`, unless it is absent or destroyed, and what they say."""

    data: bytes | None = None
    component: StaffComponent = StaffComponent()
    files: Mapping[str, FileEntry] = {}


async def read(files: GatedFiles, components: Mapping[str, Cid]) -> StoredStaff:
    """Raise the gate's refusal to a viewer who may not read it."""
    with suppress(Destroyed):
        if cid := components.get(STAFF):
            data = await files.read_small(cid, limits.FILE_LIST_BYTES)
            return await asyncio.to_thread(_parsed, data or b"", components)
    return StoredStaff()


def _parsed(data: bytes, components: Mapping[str, Cid]) -> StoredStaff:
    component = read_staff_component(data)
    entries = read_file_list(component.files).items()
    return StoredStaff(
        data, component, {x: e for x, e in entries if _is_file(x) and x in components}
    )


async def every_listed(files: GatedFiles, components: Mapping[str, Cid]) -> dict[str, FileEntry]:
    """The entries of the public files, and then of the staff-only ones."""
    return {**await files.listed(components), **(await read(files, components)).files}


def files_in(components: Mapping[str, Cid], listed: Mapping[str, FileEntry]) -> list[EntityFile]:
    """The staff-only files, by name."""
    files = [
        EntityFile(listed[label].name if label in listed else label, label, cid)
        for label, cid in components.items()
        if _is_file(label)
    ]
    return sorted(files, key=lambda file: natural_key(file.name))


def _is_file(label: str) -> bool:
    return is_staff_only(label) and label != STAFF
