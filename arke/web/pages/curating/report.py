"""The report that staff print for a board or a funder."""

from aiohttp import web

from arke.archive.formats import report
from arke.archive.gate.archive import GatedArchive
from arke.model import clock
from arke.model.roles import Permission
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /report", needs=Permission.READ_ACTIVITY)
async def report_page(request: web.Request, archive: GatedArchive) -> web.Response:
    figures = await archive.read(report.figures)
    misnamed, has_more = await report.misnamed(archive, figures)
    return await render(
        request,
        "curate/report",
        report=figures,
        misnamed=misnamed,
        has_more=has_more,
        now=clock.now(),
        as_text=clock.to_text,
    )
