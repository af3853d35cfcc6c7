"""The administrators' page for destruction."""

from aiohttp import web

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal import destruction_plan
from arke.model.fields import PiText
from arke.web.pages.curating.signing_in import for_curators
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/destroy")
@for_curators
async def destroy_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    snapshot = await archive.read(history.snapshot, pi)
    (await visitor(request)).must_administer("destroy")
    left = await archive.read(destruction_plan.labels_left, pi)
    own = {label: name for label, name in destruction_plan.OWN_COMPONENTS.items() if label in left}
    return await render(request, "curate/destroy", **snapshot._asdict(), own_components=own)
