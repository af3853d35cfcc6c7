"""The administrators' page for destruction."""

from aiohttp import web

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal import destruction_plan
from arke.model.fields import PiText
from arke.model.roles import Permission
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/entities/{pi}/destroy", needs=Permission.ADMINISTER)
async def destroy_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    snapshot = await archive.read(history.snapshot, pi)
    left = await archive.read(destruction_plan.labels_left, pi)
    own = {label: name for label, name in destruction_plan.OWN_COMPONENTS.items() if label in left}
    return await render(request, "curate/destroy", **snapshot._asdict(), own_components=own)
