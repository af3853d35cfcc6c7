"""The staff's page that says whether the archive is safe."""

from aiohttp import web

from arke.archive.gate.archive import GatedArchive
from arke.archive.status import report
from arke.model.roles import Permission
from arke.model.status import wording
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/status", needs=Permission.READ_ACTIVITY)
async def status_page(request: web.Request, archive: GatedArchive) -> web.Response:
    status = await report.status(archive, await report.refusal(archive))
    places = wording.places(status)
    has_report = archive.viewer.sees_all or archive.viewer.is_local
    shown = {"status": status, "places": places, "has_report": has_report}
    return await render(request, "curate/status", trouble=None, **shown)
