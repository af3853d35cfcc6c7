"""The recurring job that keeps a static edition current."""

import asyncio
from pathlib import Path
from typing import Any

from arke.archive import edition_runs
from arke.archive.copies.opening import this_machine
from arke.archive.startup import connect
from arke.jobs.progress import Progress
from arke.jobs.protocol import Assignment, JobKind, JobResult
from arke.jobs.schedule import RecurringJob
from arke.model.errors import ArkeError
from arke.model.messages import Message, MessageSink
from arke.model.status.wording import counted
from arke.settings import Settings

PERIOD_SECONDS = 10

EXPORT_SITE = JobKind(
    edition_runs.KIND,
    f"{__name__}:export",
    works_on_store=True,
    is_routine=True,
    runs_kept=1,
    seconds=24 * 3600,
    memory_bytes=8 << 30,  # Pagefind inherits the limit, and holds its whole index
)


def exports_of_site(settings: Settings) -> list[RecurringJob]:
    """One job, on each machine that has the setting. A SQLite catalog serves only one."""
    if not settings.site_export:
        return []
    machine = this_machine() if settings.catalog_url else None
    arguments = {"folder": str(settings.site_export.absolute()), "machine": machine}
    has_work = edition_runs.EditionSchedule(settings, arguments).is_due
    name = " ".join(filter(None, (EXPORT_SITE.name, machine)))
    return [RecurringJob(name, EXPORT_SITE, PERIOD_SECONDS, has_work, arguments)]


def export(assignment: Assignment, progress: Progress, tell: MessageSink) -> JobResult:
    from arke.web.edition.run import export_edition  # its application imports this module

    def warn(text: str) -> None:
        tell(Message("warning", text))

    async def work(settings: Settings, folder: Path) -> dict[str, Any]:
        async with connect(settings) as archive:
            reached = await archive.read(edition_runs.reached, settings)
            done = await export_edition(archive, folder, progress, warn)
        if done.faults:
            raise ArkeError(f"The export met {counted(done.faults, 'fault')}. {done.failed[0]}")
        counts = {"files": done.files, "written": done.written, "removed": done.removed}
        return counts | {"reached": reached}

    assert assignment.settings
    folder = Path(assignment.arguments["folder"])
    try:
        summary = asyncio.run(work(assignment.settings, folder))
    except ArkeError as error:  # as no outage, since the schedule decides when to try again
        raise ArkeError(error.message) from None
    except OSError as error:
        raise ArkeError(f"{folder} cannot be written: {error.strerror or error}.") from None
    return JobResult(summary, summary)
