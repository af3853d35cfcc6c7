"""What a version holds for staff, as far as the viewer may read it."""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import stored
from arke.catalog.access import rights
from arke.model.access import is_staff_only
from arke.model.description import as_written
from arke.model.errors import ArkeError
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.roles import Permission

_TIMEOUT_SECONDS = 3


class StaffView(NamedTuple):
    fields: dict[str, Any]
    files: list[EntityFile]
    is_unread: bool = False
    """Whether the node failed to give `_staff`."""


class StaffDifference(NamedTuple):
    fields: list[tuple[str, Any, Any]]
    added_files: list[str]
    changed_files: list[str]
    removed_files: list[str]


async def may_read(archive: GatedArchive, pi: Pi) -> bool:
    return bool(await archive.read(rights.among, Permission.READ_STAFF_ONLY, [pi]))


async def view(archive: GatedArchive, manifest: Manifest) -> StaffView:
    """For a page. It is empty for a viewer who is not staff, as if there were nothing."""
    components = manifest.components
    if not any(map(is_staff_only, components)) or not await may_read(archive, manifest.pi):
        return StaffView({}, [])
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            staff, public = (
                await stored.read(archive.files, components),
                await archive.files.listed(components),
            )
        fields = await asyncio.to_thread(as_written, staff.component.fields)
        return StaffView(fields, stored.files_in(components, {**public, **staff.files}))
    return StaffView({}, stored.files_in(components, {}), is_unread=True)


async def difference(archive: GatedArchive, older: Manifest, newer: Manifest) -> StaffDifference:
    was, now = await view(archive, older), await view(archive, newer)
    before, after = ({file.label: file for file in side.files} for side in (was, now))
    values = [(key, was.fields.get(key), now.fields.get(key)) for key in was.fields | now.fields]
    return StaffDifference(
        [] if was.is_unread or now.is_unread else [x for x in values if x[1] != x[2]],
        [file.name for label, file in after.items() if label not in before],
        [file.name for label, file in after.items() if before.get(label, file).cid != file.cid],
        [file.name for label, file in before.items() if label not in after],
    )
