"""The curators' pages for jobs."""

from aiohttp import web

from arke.archive import jobs
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.model import limits
from arke.model.entity import Current
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.api.jobs import JobId, JobsQuery, ListedJob, listed_job
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /curate/jobs", needs=Permission.WRITE_DRAFTS)
async def jobs_page(request: web.Request, archive: GatedArchive, query: JobsQuery) -> web.Response:
    found, following = await archive.read(jobs.page, query.cursor, query.limit)
    listed = list(map(listed_job, found))
    return await render(
        request,
        "curate/jobs",
        jobs=listed,
        entities=await _entities_of(archive, listed),
        following=following,
        kept_days=limits.JOB_KEPT_SECONDS // 86_400,
    )


@routes("GET /curate/jobs/{id}", needs=Permission.WRITE_DRAFTS)
async def job_page(request: web.Request, archive: GatedArchive, id: JobId) -> web.Response:
    job = listed_job(await archive.read(jobs.visible, id))
    return await render(request, "curate/job", job=job, entities=await _entities_of(archive, [job]))


async def _entities_of(archive: GatedArchive, listed: list[ListedJob]) -> dict[Pi, Current | None]:
    """Titles are looked up when they are shown, so a job's row needs to hold none."""
    pis = [Pi(pi) for job in listed if (pi := (job["summary"] or {}).get("pi"))]
    return dict(await archive.read(browsing.titled, pis))
