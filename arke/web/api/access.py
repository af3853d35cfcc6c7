"""Closing entities, and destroying their files."""

from arke.archive.access import closing, current_access
from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal import destruction
from arke.model.api.access import AccessSet, AccessState, Destroy, DestroyReply, SetAccess
from arke.model.fields import PiText
from arke.web.routing import Routes

routes = Routes("Access")


@routes("GET /entities/{pi}/access")
async def get_access(archive: GatedArchive, pi: PiText) -> AccessState:
    """Say whether an entity is open, closed or hidden."""
    return await archive.read(current_access.of, pi)


@routes("PUT /entities/{pi}/access")
async def put_access(
    archive: GatedArchive, author: Author, pi: PiText, body: SetAccess
) -> AccessSet:
    """Open, close or hide an entity, in all its versions.

    With `recursive` it covers the organization's entities below it.
    """
    return await closing.set_access(archive, author, pi, body)


@routes("POST /entities/{pi}/destroy")
async def destroy_files(
    archive: GatedArchive, author: Author, pi: PiText, body: Destroy
) -> DestroyReply:
    """Destroy the bytes of some components, or of all, in every version. For administrators.

    `confirm` repeats the PI. With `dry_run` it only says what would go.
    """
    return await destruction.destroy(archive, author, pi, body)
