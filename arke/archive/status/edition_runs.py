"""How the job that keeps a static edition current has fared. Its own rows are the only record."""

from arke.catalog import jobs
from arke.catalog.copies import DAY
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job
from arke.jobs import report
from arke.model import clock
from arke.settings import Settings

KIND = "export-site"


def last_runs(sql: Sql) -> dict[str, Job]:
    """The last run that ended for each folder and machine, by the job's arguments."""
    return {job.arguments: job for job in jobs.ended_of_kind(sql, KIND)}


def failure(sql: Sql, settings: Settings) -> str | None:
    """Why an edition's last run failed, if it did.

    A server tries again within minutes, so an old failure is of a folder that is no longer kept.
    Only with PostgreSQL can a server that has other settings keep an edition.
    """
    runs = list(last_runs(sql).values()) if settings.site_export or settings.catalog_url else []
    for job in runs if settings.catalog_url else runs[-1:]:
        if job.state == "failed" and job.ended and job.ended > clock.now() - DAY:
            cause = report.load(sql, job).failure
            return cause.message if cause else "The job failed."
    return None
