"""The staff-only part of saving a curator's form."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

from arke.archive.entities import file_list
from arke.archive.entities.file_list import Listed
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only.stored import StoredStaff
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import DESCRIPTION, STAFF, is_staff_only
from arke.model.description import FileEntry
from arke.model.errors import Invalid, TooLarge
from arke.model.files.names import label_for
from arke.model.parsing.exact_json import ExactObject
from arke.model.staff_component import fault_in, new_staff_label, next_staff_component


def switch_files(components: dict[str, Cid], listed: Listed, switches: Mapping[str, bool]) -> None:
    """Give each file that changes sides a label of its new side, in both mappings."""
    for label, is_on in switches.items():
        if label not in components or label in (*DESCRIPTION, STAFF):
            raise Invalid(f"There is no file with the label {label[:255]!r} to switch.")
        if is_on == is_staff_only(label):
            continue
        entry = listed.pop(label, None) or FileEntry(label)
        if (new := new_staff_label() if is_on else label_for(entry.name)) in components:
            raise Invalid(f"It has a public file named {entry.name[:255]!r}. Remove that first.")
        components[new] = components.pop(label)
        listed[new] = replace(entry, position=None, picture=None)


async def save(
    archive: GatedArchive,
    components: dict[str, Cid],
    before: StoredStaff,
    fields: bytes,
    listed: Listed,
) -> None:
    """Make `_staff` hold these fields and files. If it does already, it stays as it is."""
    if fields == before.component.fields and listed == before.files:
        return
    data = await asyncio.to_thread(_next, before, fields, listed)
    if data is None:
        components.pop(STAFF, None)
    elif data != before.data:
        await archive.require_private_node()
        components[STAFF] = await archive.store(data)


def _next(before: StoredStaff, fields: bytes, listed: Listed) -> bytes | None:
    if before.data is not None and fault_in(before.data):
        raise Invalid(
            f"Its component {STAFF!r} is another program's, and would be overwritten. "
            "Remove it, or give it another label.",
            label=STAFF,
        )
    gone = before.files.keys() - listed.keys()
    entries = ExactObject.read(before.component.files)
    files = file_list.relisted(entries, dict(before.files), listed, gone)
    data = next_staff_component(before.data, before.component._replace(fields=fields, files=files))
    if data and len(data) > (most := limits.FILE_LIST_BYTES):
        raise TooLarge("The staff-only fields would be past 8 MiB. Use files.", limit=most)
    return data
