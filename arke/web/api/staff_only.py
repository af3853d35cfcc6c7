"""Reading an entity's staff-only fields."""

import asyncio

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import lists, reading, stored
from arke.model.api.staff_only import StaffOnlyReply
from arke.model.description import as_written
from arke.model.errors import Forbidden
from arke.model.fields import PiText
from arke.model.roles import Permission
from arke.web.routing import Routes

routes = Routes("Entities")


@routes("GET /entities/{pi}/staff-only", needs=Permission.READ_DRAFTS)
async def get_staff_only(archive: GatedArchive, pi: PiText) -> StaffOnlyReply:
    """Read the staff-only fields and files, and the lists that hold for the entity. For staff."""
    entity, _, manifest, _ = await archive.read(history.snapshot, pi)
    if not await reading.may_read(archive, pi):
        raise Forbidden(f"Only staff may read the staff-only fields of {pi}.")
    components = manifest.components
    staff, public = (
        await stored.read(archive.files, components),
        await archive.files.listed(components),
    )
    files = stored.files_in(components, {**public, **staff.files})
    return {
        "fields": await asyncio.to_thread(as_written, staff.component.fields),
        "files": {file.label: {"name": file.name, "cid": file.cid} for file in files},
        **(await archive.read(lists.of_entities, [entity]))[pi],
    }
