"""What the service is, and whether it is well."""

import asyncio
from dataclasses import replace
from typing import Any

from aiohttp import web
from typing_extensions import TypedDict

from arke import __version__
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.signing import log_queries
from arke.archive.signing.log_queries import LogStanding
from arke.archive.status import facts, report
from arke.model.errors import NodeError, NoSpace
from arke.model.roles import Permission
from arke.model.status.shapes import Status
from arke.web import metrics
from arke.web.openapi import OPENAPI
from arke.web.pages.home import home
from arke.web.routing import Json, Routes
from arke.web.site import is_browser

routes = Routes("Service")

_METRICS_WAIT = 2  # seconds


class Service(TypedDict):
    service: str
    version: str
    status: str


class Health(TypedDict):
    status: str
    backlog: int
    log: LogStanding


@routes("GET /", needs=Permission.READ_OPEN)
async def get_service(request: web.Request, archive: GatedArchive) -> Json[Service] | web.Response:
    """Name the service and its version. A browser gets the home page."""
    if is_browser(request):
        return await home(request, archive)
    service: Service = {"service": "arke-ipfs-api", "version": __version__, "status": "ok"}
    return Json(service, headers={"Vary": "Accept"})


class _Full(NoSpace):
    status = 503  # which a monitor or a load balancer looks for


@routes("GET /health", needs=Permission.READ_OPEN)
async def get_health(archive: GatedArchive) -> Health:
    """Answer 503 unless the node and the catalog could take a write.

    `status` is `degraded` while damage remains or signing has stopped, and otherwise `ok`.
    `log` says how far the log is signed, why it is not, and how its witnesses answer.
    """
    try:
        backlog = (await archive.check_health()).backlog
    except NoSpace as error:
        raise _Full(error.message) from None
    status = "degraded" if await archive.read(facts.is_degraded) else "ok"
    return {"status": status, "backlog": backlog, "log": await archive.read(log_queries.log_status)}


@routes("GET /api/v1/status", needs=Permission.READ_ACTIVITY)
async def get_status(archive: GatedArchive) -> Status:
    """Say whether the archive is safe, what to do if it is not, and how each copy stands."""
    return await report.status(archive, await report.refusal(archive))


@routes("GET /metrics", needs=Permission.READ_OPEN)
async def get_metrics(archive: GatedArchive) -> web.Response:
    """Give counts and timings, for Prometheus."""
    state = replace(await archive.state(), entities=await archive.read(history.count))
    log = await archive.read(log_queries.log_status)
    known = await archive.read(facts.read, archive.settings)
    # A silent node must not make the scrape time out. The check goes on, since it may publish.
    check = asyncio.create_task(report.refusal(archive))
    is_answered, _ = await asyncio.wait([check], timeout=_METRICS_WAIT)
    refusal = check.result() if is_answered else NodeError("The node is slow to answer.")
    text = await asyncio.to_thread(metrics.exposition, state, log, known, refusal)
    return web.Response(
        body=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    )


@routes("GET /openapi.json", needs=Permission.READ_OPEN)
async def get_openapi(request: web.Request) -> dict[str, Any]:
    """Describe every route."""
    return request.app[OPENAPI].value
