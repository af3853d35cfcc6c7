"""The form for the logo."""

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.site import updating
from arke.ark.api import SiteFields
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import ArkeError, Conflict, Invalid, TooLarge
from arke.model.roles import Permission
from arke.model.site import SITE_PI
from arke.web.http.request_bodies import file_parts
from arke.web.pages.curating.site.members import SavedQuery
from arke.web.pages.rendering import redirect, render_form
from arke.web.routing import Routes

routes = Routes()


class ShownLogo(BaseModel):
    shown: str = ""
    """The CID of the logo that the form showed."""


@routes("GET /curate/site/logo", needs=Permission.ADMINISTER)
async def logo_form(request: web.Request, query: SavedQuery) -> web.Response:
    return await render_form(request, "curate/site/logo", None, is_saved=query.saved)


@routes("POST /curate/site/logo", needs=Permission.ADMINISTER)
async def upload_logo(
    request: web.Request, archive: GatedArchive, author: Author, query: ShownLogo
) -> web.Response:
    try:
        picture = await _chosen_file(request, archive.settings.max_upload_bytes)
        async with archive.for_entities({SITE_PI: ()}):  # so that a destruction finds a refused one
            logo = await archive.store(picture)
        return await _replace(request, archive, author, query, logo)
    except ArkeError as refusal:
        return await render_form(request, "curate/site/logo", refusal, is_saved=False)


@routes("POST /curate/site/logo/remove", needs=Permission.ADMINISTER)
async def remove_logo(
    request: web.Request, archive: GatedArchive, author: Author, query: ShownLogo
) -> web.Response:
    try:
        return await _replace(request, archive, author, query, None)
    except ArkeError as refusal:
        return await render_form(request, "curate/site/logo", refusal, is_saved=False)


async def _chosen_file(request: web.Request, most_sent: int) -> bytes:
    """A file that is too large is read to its end, or the browser might not show the refusal."""
    picture = bytearray()
    async for _, _, content in file_parts(request, most_sent, 1):
        async for piece in content:
            picture += piece[: limits.SITE_FILE_BYTES + 1 - len(picture)]
    if len(picture) > limits.SITE_FILE_BYTES:
        raise TooLarge(
            f"A logo can be at most {limits.SITE_FILE_BYTES >> 20} MiB. Make it smaller."
        )
    if not picture:
        raise Invalid("Choose a picture first.")
    return bytes(picture)


async def _replace(
    request: web.Request, archive: GatedArchive, author: Author, query: ShownLogo, logo: Cid | None
) -> web.Response:
    seen = await archive.read(identity.of, archive.settings)
    if seen.logo not in (query.shown or None, logo):
        raise Conflict("Nothing was saved, because someone else has changed the logo meanwhile.")
    await updating.update(archive, author, SiteFields(logo=logo), seen)
    return redirect(request, "/curate/site/logo?saved=1")
