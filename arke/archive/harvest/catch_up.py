"""Updating OAI-PMH's record headers when a harvester asks, so that no write pays for them.

A datestamp is the time of the change's commit, but never earlier than a time that a harvester has
been given. So the next harvest misses nothing: not a write that was under way, not one that reached
a mirror late, and not one made after the clock stepped back.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from arke.archive.archive import Archive
from arke.archive.harvest.record_headers import renew_headers
from arke.archive.harvest.state_updates import apply_commits, end_embargoes
from arke.archive.identifiers import identity
from arke.catalog import harvest, log
from arke.catalog.engine.database import Sql
from arke.catalog.harvest import HarvestPosition
from arke.catalog.transaction import Tx
from arke.load import capacity
from arke.model import clock
from arke.model.description import RULE

T = TypeVar("T")

_PATIENCE_SECONDS, _TRANSACTION_SECONDS = 25, 0.2


class HeadersBehind(Exception):
    """The headers are not up to date yet. The work so far is kept, and the next request goes on."""


class HarvestAnswer(NamedTuple, Generic[T]):
    """Every change that `value` does not show will have a datestamp of `now` or later."""

    now: int
    value: T


async def when_current(archive: Archive, query: Callable[[Sql], T]) -> HarvestAnswer[T]:
    """Run a query of the headers, once they show all that had happened when it was asked.

    This is the only read that uses the catalog's writer. So harvesters take turns, each short
    transaction is followed by a pause for the writes of any process, and the query runs outside it.
    """
    newest, asked = await archive.catalog.read(log.newest), clock.now()
    deadline, worked_seconds = time.monotonic() + _PATIENCE_SECONDS, 0.0

    def update(tx: Tx) -> int | None:
        """The floor under all later datestamps, or None if the headers are still behind."""
        nonlocal worked_seconds
        before, start = harvest.progress(tx.sql), time.monotonic()
        progress = replace(before)
        address = identity.of(tx.sql, archive.settings).public_url
        _note_edition(tx.sql, progress, f"{RULE} {address or ''}", asked)
        while is_behind := _step(tx, progress, newest.seq if newest else 0, asked):
            if time.monotonic() > start + _TRANSACTION_SECONDS:
                break
        else:
            progress.floor = max(progress.floor, asked // 1000, progress.clock // 1000)
        if progress != before:
            harvest.save_progress(tx.sql, progress)
        worked_seconds = time.monotonic() - start
        return None if is_behind else progress.floor

    def in_snapshot(sql: Sql) -> T:
        sql.begin_snapshot()
        found = query(sql)
        sql.commit()
        return found

    floor = None
    while floor is None:
        async with capacity.HARVEST_UPDATES.turn():
            if time.monotonic() > deadline:
                raise HeadersBehind
            floor = await archive.catalog.write(update)
            await asyncio.sleep(worked_seconds / 2)
    return HarvestAnswer(floor, await archive.catalog.read(in_snapshot))


def _note_edition(sql: Sql, progress: HarvestPosition, edition: str, now: int) -> None:
    """A new rule for descriptions, or a new address, changes every record."""
    if progress.edition not in (None, edition):
        progress.floor = max(progress.floor, now // 1000, progress.clock // 1000)
        harvest.note_all_changed(sql, progress.floor)
    progress.edition = edition


def _step(tx: Tx, progress: HarvestPosition, wanted: int, asked: int) -> bool:
    """Do some of the work, and return False if none was left.

    A round ends at the commit that was newest when it began, so later writes cannot prolong it.
    """
    sql = tx.sql
    if progress.done < progress.target:
        apply_commits(sql, progress)
        return True
    # A change that has not been applied yet may have extended an embargo.
    applied = log.numbered(sql, progress.done)
    is_all_applied = tx.state.last_change == (applied.last_change if applied else 0)
    if end_embargoes(sql, asked if is_all_applied else progress.clock, progress.floor):
        return True
    if renew_headers(sql):
        return True
    progress.target = max(progress.target, wanted)
    return progress.done < progress.target
