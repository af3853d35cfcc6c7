"""When a static edition needs another run, and how the last one fared.

The job's own rows are the only record. So a run that timed out or was cut off counts as failed too.
"""

import json
from hashlib import sha256
from typing import Any

from arke import __version__
from arke.archive.edition import LogPosition, may_have_closed, position
from arke.archive.identifiers import identity
from arke.archive.signing import log_queries
from arke.catalog import jobs
from arke.catalog.access import restrictions
from arke.catalog.copies import DAY
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job
from arke.catalog.transaction import read_state
from arke.jobs import report
from arke.model import clock
from arke.settings import Settings

KIND = "export-site"
RETRY_SECONDS, ORDINARY_SECONDS = 60, 15 * 60


def reached(sql: Sql, settings: Settings) -> dict[str, Any]:
    """What the archive is like as a run begins. The run's summary keeps it under this name."""
    log, next_end = position(sql), restrictions.next_end(sql)
    return {"log": log, "next_end": next_end, "digest": _digest(sql, settings)}


def _digest(sql: Sql, settings: Settings) -> str:
    """It changes with all that pages and proofs show, in the log or not."""
    site, log = identity.of(sql, settings), log_queries.log_status(sql)
    looks = site.name, site.about, site.naan, site.public_url, settings.theme, __version__
    seen = read_state(sql).last_change, log["key"], log["size"], looks
    return sha256(ascii(seen).encode()).hexdigest()[:32]


class EditionSchedule:
    def __init__(self, settings: Settings, arguments: dict[str, Any]) -> None:
        self._settings, self._arguments = settings, json.dumps(arguments)
        # For the run with that id: up to where the log has closed nothing, or None if it has.
        self._clear: tuple[str, LogPosition | None] = "", None

    def is_due(self, sql: Sql) -> bool:
        last, now = _last_runs(sql).get(self._arguments), clock.now()
        if not (last and last.ended):
            return True
        seconds = abs(now - last.ended) / 1000
        if not last.summary:
            return seconds >= RETRY_SECONDS
        then = json.loads(last.summary)["reached"]
        return (
            self._may_have_closed(sql, last.id, LogPosition(*then["log"]))
            or (then["next_end"] is not None and then["next_end"] <= now)
            or (seconds >= ORDINARY_SECONDS and _digest(sql, self._settings) != then["digest"])
        )

    def _may_have_closed(self, sql: Sql, run: str, since: LogPosition) -> bool:
        """It is asked every few seconds, and reads each change once."""
        clear = self._clear[1] if self._clear[0] == run else since
        if clear:
            now = position(sql)
            clear = None if may_have_closed(sql, clear) else now
        self._clear = run, clear
        return clear is None


def failure(sql: Sql, settings: Settings) -> str | None:
    """Why an edition's last run failed, if it did.

    A server tries again within minutes, so an old failure is of a folder that is no longer kept.
    Only with PostgreSQL can a server that has other settings keep an edition.
    """
    if settings.catalog_url:
        runs = list(_last_runs(sql).values())
    else:
        runs = jobs.ended_of_kind(sql, KIND)[-1:] if settings.site_export else []
    for job in runs:
        if job.state == "failed" and job.ended and job.ended > clock.now() - DAY:
            cause = report.load(sql, job).failure
            return cause.message if cause else "The job failed."
    return None


def _last_runs(sql: Sql) -> dict[str, Job]:
    """The last run that ended for each folder and machine, by the job's arguments."""
    return {job.arguments: job for job in jobs.ended_of_kind(sql, KIND)}
