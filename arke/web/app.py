"""The web application: every route."""

from collections import defaultdict

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.archive.archive import Archive
from arke.archive.gate.archive import Gate
from arke.archive.jobs import JobService
from arke.ingest.job_kinds import INGEST_KINDS
from arke.jobs.schedule import Schedule
from arke.load.limiter import ConcurrencyLimiter
from arke.model import limits
from arke.model.access import PUBLIC
from arke.preservation.copying.job import syncs_of_copies
from arke.preservation.fixity.pace import checks_of_places
from arke.web import pages
from arke.web.api import (
    access,
    activity,
    arks,
    curating,
    entities,
    entity_settings,
    files,
    folders,
    jobs,
    log,
    organizations,
    search,
    service,
    shares,
    site,
    staff_only,
    tables,
)
from arke.web.edition.job import exports_of_site
from arke.web.form_jobs import WAITING
from arke.web.middleware import Middleware
from arke.web.openapi import OPENAPI, Document
from arke.web.pages.appearance.about import forget_texts
from arke.web.pages.static_files import THEME
from arke.web.process.theme import read_theme
from arke.web.protocols import (
    arklet,
    ezid,
    gateway,
    iiif,
    memento,
    oai,
    resolver,
    robots_and_sitemap,
    tlog,
    tus,
)
from arke.web.routing import Route
from arke.web.site import ARCHIVE, GATE

ROUTES: list[Route] = [
    *entities.routes,
    *search.routes,
    *access.routes,
    *shares.routes,
    *files.routes,
    *tus.routes,
    *gateway.routes,
    *iiif.routes,
    *resolver.routes,
    *arks.routes,
    *entity_settings.routes,
    *organizations.routes,
    *site.routes,
    *log.routes,
    *tlog.routes,
    *curating.routes,
    *staff_only.routes,
    *tables.routes,
    *folders.routes,
    *jobs.routes,
    *activity.routes,
    *memento.routes,
    *ezid.routes,
    *arklet.routes,
    *oai.routes,
    *robots_and_sitemap.routes,
    *service.routes,
    *pages.routes,
]


def create_app(archive: Archive, address: tuple[str, int]) -> web.Application:
    """`address` is the host and port that the server listens on."""
    app, middleware = web.Application(), Middleware(archive.settings, archive.address)
    app[GATE] = gate = Gate(archive)
    app[ARCHIVE] = gate.opened_to(PUBLIC)
    app[OPENAPI] = Document(ROUTES)
    app[THEME] = read_theme(archive.settings.theme)
    archive.files.recent.also_clear(forget_texts)
    settings = archive.settings
    recurring: Schedule = [
        syncs_of_copies(settings),
        checks_of_places(settings),
        *exports_of_site(settings),
    ]
    _add_jobs(app, JobService(archive, INGEST_KINDS, _url_for_children(*address), recurring))
    paths: dict[str, dict[str, Handler]] = defaultdict(dict)
    for route in ROUTES:
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            paths[route.path][method] = middleware.route(route)
    for path, handlers in [*paths.items(), ("/{anything:(?s:.*)}", {})]:
        resource = app.router.add_resource(path)
        otherwise = middleware.otherwise(handlers)
        if any(route.path == path for route in tus.routes):
            handlers, otherwise = {}, tus.dispatcher(handlers, otherwise)
        for method, handler in [*handlers.items(), ("*", otherwise)]:
            resource.add_route(method, handler)
    return app


def _add_jobs(app: web.Application, service: JobService) -> None:
    async def start(_: web.Application) -> None:
        service.start()

    app[jobs.JOBS] = service
    app[WAITING] = ConcurrencyLimiter(
        limits.RUNNING_JOBS, most_waiting=0, busy_with="other tables and folders"
    )
    app.on_startup.append(start)
    app.on_shutdown.append(lambda _: service.stop())


def _url_for_children(host: str, port: int) -> str:
    """The address is the socket's own, since a request's header could name any."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
