"""The administrators' page for destruction."""

from aiohttp import web

from arke.archive.entities import history
from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.model.access import DESCRIPTION
from arke.model.description import METADATA
from arke.model.fields import PiText
from arke.web.pages.curating.signing_in import for_curators
from arke.web.pages.home import PAGE
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/destroy")
@for_curators
async def destroy_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    snapshot = await archive.read(history.snapshot, pi)
    (await visitor(request)).must_administer("destroy")
    names = {METADATA: "The description"} if METADATA in snapshot.manifest.components else {}
    names |= await _names(archive, snapshot)
    return await render(request, "curate/destroy", **snapshot._asdict(), names=names)


async def _names(archive: GatedArchive, snapshot: Snapshot) -> dict[str, str]:
    """The names of the first files, by label."""
    named = await archive.previews.named(snapshot.version.cid, snapshot.manifest)
    return {file.label: file.name for file in named[: PAGE * 4] if file.label not in DESCRIPTION}
