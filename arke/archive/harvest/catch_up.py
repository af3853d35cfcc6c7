"""Bringing the headers up to date when a harvester asks, so that no write pays for them.

A datestamp is the time of the change's commit, but never earlier than a time that a harvester has
been given. So the next harvest misses nothing: not a write that was under way, not one that reached
a mirror late, and not one made after the clock stepped back.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from arke.archive.archive import Archive
from arke.archive.harvest.record_headers import renew_headers
from arke.archive.harvest.state_updates import end_embargoes, take_commits
from arke.catalog import harvest, log
from arke.catalog.database import Sql
from arke.catalog.harvest import HarvestPosition
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.description import RULE

T = TypeVar("T")

_PATIENCE, _TURN = 25, 0.2  # seconds


class Behind(Exception):
    """Much is still to be taken in. What was done is kept, and the next request goes on."""


class HarvestAnswer(NamedTuple, Generic[T]):
    """All that happens later has a datestamp of `now` or more."""

    now: int
    value: T


async def when_current(archive: Archive, query: Callable[[Sql], T]) -> HarvestAnswer[T]:
    """Run a query of the headers, once they show all that had happened when it was asked."""
    newest, asked = await archive.catalog.read_aside(log.newest), clock.now()

    def take_turn(tx: Tx) -> HarvestAnswer[T] | None:
        before = harvest.progress(tx.sql)
        progress, end = replace(before), time.monotonic() + _TURN
        _note_edition(tx.sql, progress, f"{RULE} {archive.settings.public_url or ''}", asked)
        while is_behind := _step(tx, progress, newest.seq if newest else 0, asked):
            if time.monotonic() > end:
                break
        else:
            progress.floor = max(progress.floor, asked // 1000, progress.clock // 1000)
        if progress != before:
            harvest.save_progress(tx.sql, progress)
        return None if is_behind else HarvestAnswer(progress.floor, query(tx.sql))

    deadline = time.monotonic() + _PATIENCE
    while (answer := await archive.catalog.write(take_turn)) is None:
        if time.monotonic() > deadline:
            raise Behind
    return answer


def _note_edition(sql: Sql, progress: HarvestPosition, edition: str, now: int) -> None:
    """A new rule for descriptions, or a new address, changes every record."""
    if progress.edition not in (None, edition):
        progress.floor = max(progress.floor, now // 1000, progress.clock // 1000)
        harvest.note_all_changed(sql, progress.floor)
    progress.edition = edition


def _step(tx: Tx, progress: HarvestPosition, wanted: int, asked: int) -> bool:
    """False if nothing was left to do. A round has its own end, so writes cannot prolong it."""
    sql = tx.sql
    if progress.done < progress.target:
        take_commits(sql, progress)
        return True
    # A change that is not taken in yet may have extended an embargo.
    taken = log.numbered(sql, progress.done)
    is_whole = tx.state.last_change == (taken.last_change if taken else 0)
    if end_embargoes(sql, asked if is_whole else progress.clock, progress.floor):
        return True
    if renew_headers(sql):
        return True
    progress.target = max(progress.target, wanted)
    return progress.done < progress.target
