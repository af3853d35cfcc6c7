"""When each place is next read, and when its damage is next tried again."""

import math
from typing import NamedTuple

from arke.archive.copies.opening import is_here, machine_of
from arke.catalog import checks, copies, damage
from arke.catalog.checks import Round
from arke.catalog.copies import DAY
from arke.catalog.damage import STORE
from arke.catalog.engine.database import Sql
from arke.jobs.protocol import JobKind
from arke.jobs.schedule import RecurringJob, RecurringJobs
from arke.model import clock
from arke.settings import Settings

CHECK = JobKind(
    "check", "arke.preservation.fixity.checking:run_job", works_on_store=True, is_routine=True
)

_SPREAD = 0.9
"""A round is spread over this share of its period, so that it still ends in time after a delay."""
_POLL_SECONDS = 10
_FIRST_WAIT, _SLICES, _LEAST_BLOCKS = 1 / 90, 2000, 2000
_SOONEST_RETRY, _LATEST_RETRY = 30_000, 3600_000


class Due(NamedTuple):
    period: int
    under_way: Round | None
    is_to_read: bool
    is_to_retry: bool


def checks_of_places(settings: Settings) -> RecurringJobs:
    """One recurring job for the store, and one for each copy that this machine can reach."""

    def entry(place: str, machine: str | None) -> RecurringJob:
        def has_work(sql: Sql) -> bool:
            return due(sql, settings, place) is not None

        arguments = {"place": place, "machine": machine}
        return RecurringJob(f"{CHECK.name} {place}", CHECK, _POLL_SECONDS, has_work, arguments)

    def entries(sql: Sql) -> list[RecurringJob]:
        rows = [row for row in copies.every(sql) if is_here(settings, row)]
        return [entry(STORE, None), *(entry(x.name, machine_of(settings, x)) for x in rows)]

    return RecurringJobs(CHECK, entries)


def due(sql: Sql, settings: Settings, place: str) -> Due | None:
    now, period = clock.now(), int(settings.fixity_days * DAY)
    if place == STORE:
        made = checks.first_write(sql)
    elif copy := copies.find(sql, place):
        made, period = copy.added, copy.fixity_period or period
    else:
        return None
    newest = checks.newest(sql, place)
    under_way = newest if newest and newest.ended is None else None
    if under_way and now < under_way.paused_until <= now + _LATEST_RETRY:
        start = math.inf
    elif newest is None:
        start = (made or math.inf) + period * _FIRST_WAIT
    elif newest.began > now + DAY:  # by a clock that was wrong
        start = 0
    elif under_way:
        start = newest.began + period * _SPREAD * min(newest.blocks / (newest.expected or 1), 1)
    else:
        start = newest.began + period
    is_to_retry = damage.is_to_retry(sql, place, now, _SOONEST_RETRY, _LATEST_RETRY)
    return Due(period, under_way, start < now, is_to_retry) if start < now or is_to_retry else None


def end_of_slice(this: Round, period: int, now: int) -> int:
    """The count of blocks at which the round is a slice ahead of its pace."""
    share = (now - this.began) / (max(period, 1) * _SPREAD) + 1 / _SLICES
    return max(int(this.expected * share), this.blocks + _LEAST_BLOCKS)


def paused(this: Round, now: int) -> Round:
    """For a place that cannot be read. The longer that has been so, the longer it is left."""
    wait = (now - this.began) // 10
    return this._replace(paused_until=now + min(max(wait, _SOONEST_RETRY), _LATEST_RETRY))
