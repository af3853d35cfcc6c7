"""What the curators' form sends."""

from arke.archive.access.author import Author
from arke.archive.archive import Archive
from arke.archive.entities import curating
from arke.model.api.curating import Curate
from arke.model.api.entity import Written
from arke.web.api.entities import written
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Entities")


@routes("POST /curate", 201)
async def curate_entity(
    archive: Archive, author: Author, site: Site, body: Curate, sent: bytes
) -> Written:
    """Create, describe, arrange, move or restore an entity, as the curators' forms do.

    The server picks the labels, and rewrites `metadata` and `_files`.
    """
    return written(site, await curating.save(archive, author, body, sent))
