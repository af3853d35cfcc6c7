"""What the curators' form sends."""

from arke.archive.access.author import Author
from arke.archive.entities import curating, versions
from arke.archive.gate.archive import GatedArchive
from arke.model.api.curating import Curate
from arke.model.api.entity import Written
from arke.model.roles import Permission
from arke.web.api.entities import with_openings, written
from arke.web.idempotency import Idempotency
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Entities")


@routes("POST /curate", 201, needs=Permission.WRITE_DRAFTS)
async def curate_entity(
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    site: Site,
    body: Curate,
    sent: bytes,
) -> Written:
    """Create, describe, arrange, move or restore an entity, as the curators' forms do.

    The server picks the labels, and rewrites `metadata` and `_files`.
    """
    offered = {body.pi: [file.cid for file in body.files]} if body.pi else {}
    async with archive.for_entities(offered):
        write = await curating.as_write(archive, author, body, sent)
        reply = await idempotency(
            versions.write(archive, author, [write], is_plain=False),
            lambda made: written(site, made[0]),
        )
    return await with_openings(archive, author, reply)
