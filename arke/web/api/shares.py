"""Share links."""

from arke.archive.access.author import Author
from arke.archive.actors import share_links
from arke.archive.gate.archive import GatedArchive
from arke.model.api.shares import MadeShare, NewShare, Share, ShareList
from arke.model.fields import PiText, Text
from arke.model.roles import Permission
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Share links")


@routes("POST /entities/{pi}/shares", 201, needs=Permission.CURATE)
async def create_share(
    archive: GatedArchive, site: Site, author: Author, pi: PiText, body: NewShare
) -> MadeShare:
    """Make a link that reads one entity, or only some of its files, until a date.

    `url` is for a browser, and `key` for a program. They are given only this once.
    """
    share, key = await share_links.create(archive, author, pi, body)
    # A browser sends a fragment to no server or proxy, and leaves it out of `Referer`.
    return {**share, "url": f"{site.url}/shared#{key}", "key": key}


@routes("GET /entities/{pi}/shares", needs=Permission.READ_ACTIVITY)
async def list_shares(archive: GatedArchive, pi: PiText) -> ShareList:
    """List an entity's share links, with those that still work first."""
    return {"shares": await archive.read(share_links.of_entity, pi)}


@routes("DELETE /shares/{id}", needs=Permission.CURATE)
async def revoke_share(archive: GatedArchive, author: Author, id: Text) -> Share:
    """Revoke a share link, at once on every server."""
    return await archive.write(author, share_links.revoke, id)
