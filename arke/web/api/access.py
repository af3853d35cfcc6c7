"""Drafts and closures, and destroying files."""

from arke.archive.access import closures, current_access, drafts
from arke.archive.access.author import Author
from arke.archive.access.set_access import set_access
from arke.archive.access.tree_change import carry_out
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal import destruction
from arke.model.api.access import (
    AccessSet,
    AccessState,
    ChangeOptions,
    ClosureFields,
    Destroy,
    DestroyReply,
    DraftFields,
    SetAccess,
)
from arke.model.fields import PiText
from arke.model.roles import Permission
from arke.web.routing import Routes

routes = Routes("Access")


@routes("GET /entities/{pi}/access", needs=Permission.READ_OPEN)
async def get_access(archive: GatedArchive, pi: PiText) -> AccessState:
    """Say whether an entity is open, closed or hidden."""
    return await archive.read(current_access.of, pi)


@routes("PUT /entities/{pi}/access", needs=Permission.WRITE_DRAFTS)
async def put_access(
    archive: GatedArchive, author: Author, pi: PiText, body: SetAccess
) -> AccessSet:
    """Open, close or hide an entity, in all its versions.

    With `recursive` it covers the organization's entities below it.
    """
    return await set_access(archive, author, pi, body)


@routes("POST /entities/{pi}/publish", needs=Permission.CURATE)
async def publish(
    archive: GatedArchive, author: Author, pi: PiText, body: ChangeOptions
) -> AccessSet:
    """Publish a draft, and all that is a draft only because it is. Closures stay."""
    return await carry_out(archive, author, pi, drafts.publishing(pi), body)


@routes("POST /entities/{pi}/unpublish", needs=Permission.CURATE)
async def unpublish(
    archive: GatedArchive, author: Author, pi: PiText, body: DraftFields
) -> AccessSet:
    """Make an entity a draft, by default with all below it. Closures stay."""
    return await carry_out(archive, author, pi, drafts.unpublishing(pi, body), body)


@routes("POST /entities/{pi}/closures", needs=Permission.WRITE_DRAFTS)
async def add_closure(
    archive: GatedArchive, author: Author, pi: PiText, body: ClosureFields
) -> AccessSet:
    """Close some or all of an entity's files, by default with those below it."""
    return await carry_out(archive, author, pi, closures.adding(pi, body), body)


@routes("PUT /entities/{pi}/closures/{closure}", needs=Permission.CURATE)
async def change_closure(
    archive: GatedArchive, author: Author, pi: PiText, closure: str, body: ClosureFields
) -> AccessSet:
    """Give one closure new terms, here and below. `closure` is its `id`, which then changes."""
    return await carry_out(archive, author, pi, closures.changing(pi, closure, body), body)


@routes("POST /entities/{pi}/closures/{closure}/lift", needs=Permission.CURATE)
async def lift_closure(
    archive: GatedArchive, author: Author, pi: PiText, closure: str, body: ChangeOptions
) -> AccessSet:
    """Lift one closure, here and below."""
    return await carry_out(archive, author, pi, closures.lifting(pi, closure), body)


@routes("POST /entities/{pi}/destroy", needs=Permission.ADMINISTER)
async def destroy_files(
    archive: GatedArchive, author: Author, pi: PiText, body: Destroy
) -> DestroyReply:
    """Destroy the bytes of some components, or of all, in every version. For administrators.

    `confirm` repeats the PI. With `dry_run` it only says what would go.
    """
    return await destruction.destroy(archive, author, pi, body)
