"""Recurring jobs.

A job with a period of a day is due at each midnight UTC, and likewise for other periods. The
catalog records the last due time that was served. So a job is queued once for each due time,
however many servers there are, and only once for all the due times that passed with none running.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ulid import ULID

from arke.catalog import holds, jobs
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job
from arke.catalog.transaction import Tx
from arke.jobs import queue
from arke.jobs.protocol import JobKind
from arke.model import clock
from arke.model.holds import Act


@dataclass(frozen=True)
class RecurringJob:
    name: str
    kind: JobKind
    period_seconds: int
    has_work: Callable[[Sql], bool] = lambda _: True
    """A cheap query. While it is false the job stays due, and no process is started for nothing."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """With a `machine`, only a server of that host name runs the job."""

    def due_time(self, now: int) -> int:
        """The last one that is not after `now`."""
        return now - now % (self.period_seconds * 1000)


@dataclass(frozen=True)
class RecurringJobs:
    """Jobs of one kind whose number varies, such as one for each copy."""

    kind: JobKind
    entries: Callable[[Sql], Iterable[RecurringJob]]


Schedule = Sequence[RecurringJob | RecurringJobs]


def due(sql: Sql, schedule: Schedule) -> list[RecurringJob]:
    if holds.stopping(sql, Act.WORK_ALONE):
        return []
    now, served = clock.now(), jobs.last_due(sql)
    return [
        entry
        for item in schedule
        for entry in (item.entries(sql) if isinstance(item, RecurringJobs) else [item])
        if not _is_served(entry, served.get(entry.name), now) and entry.has_work(sql)
    ]


def queue_due(tx: Tx, schedule: Schedule) -> None:
    """If an entry's last job is still unfinished, that one serves for this due time too."""
    for entry in due(tx.sql, schedule):
        now, arguments = clock.now(), json.dumps(dict(entry.arguments))
        jobs.set_last_due(tx.sql, entry.name, entry.due_time(now))
        if entry.kind.is_routine:
            jobs.remove_ended_alike(tx.sql, entry.kind.name, arguments, entry.kind.runs_kept)
        key = f"recurring {entry.name}"
        queue.add(tx, Job(str(ULID()), entry.kind.name, arguments, now, now, unique_key=key))


def _is_served(entry: RecurringJob, last_due: int | None, now: int) -> bool:
    """Whether some server has already queued the job for the present period.

    A run that was recorded for the next period counts too, since that server's clock may be a
    little ahead. One that is further ahead came from a wrong clock, and is ignored.
    """
    ahead = -1 if last_due is None else last_due - entry.due_time(now)
    return 0 <= ahead <= entry.period_seconds * 1000
