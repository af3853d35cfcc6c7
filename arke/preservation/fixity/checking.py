"""Checking the places of an archive: now and whole, or as the recurring job's next slices."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial

from arke.archive.archive import Archive
from arke.archive.copies.opening import is_here, open_copy
from arke.archive.mending import lost_files
from arke.archive.mending.lost_files import LostFile
from arke.archive.startup import connect
from arke.catalog import checks, copies, damage
from arke.catalog.checks import Round
from arke.catalog.damage import STORE, Tally
from arke.catalog.transaction import Tx
from arke.jobs.progress import Progress
from arke.jobs.protocol import Assignment, JobResult
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.messages import MessageSink
from arke.preservation.fixity import pace
from arke.preservation.fixity.copy_check import CopyCheck
from arke.preservation.fixity.rounds import CheckedPlace, one_slice, whole_round
from arke.preservation.fixity.store_check import StoreCheck
from arke.preservation.mirror.mending import mend_from_source

_JOB_SECONDS, _NICENESS = 60, 15


@dataclass
class PlaceResult:
    """`mended` and `remaining` count files."""

    copy: str | None
    """None for the store."""
    is_read: bool = False
    blocks: int = 0
    bytes: int = 0
    mended: int = 0
    remaining: int = 0
    trouble: str | None = None
    """Why it could not be read, or not be mended."""


@dataclass
class Checked:
    places: list[PlaceResult] = field(default_factory=list)
    lost: list[LostFile] = field(default_factory=list)

    @property
    def has_damage(self) -> bool:
        return any(place.remaining for place in self.places)


async def check_now(
    archive: Archive, name: str | None, progress: Progress, say: Callable[[str], None]
) -> Checked:
    """A whole round of that copy, or of the store and of each copy that this machine can reach."""
    began, result = clock.now(), Checked()
    for place in await _places(archive, name, say):
        result.places.append(one := PlaceResult(place or None))
        try:
            async with _opened(archive, place) as opened:
                read = await whole_round(archive, opened, progress)
                one.is_read, one.blocks, one.bytes = True, read.blocks, read.bytes
                if isinstance(opened, CopyCheck):
                    one.trouble = opened.trouble
                else:
                    await opened.retry()
        except ArkeError as error:
            if place == STORE:
                raise
            one.trouble = error.message
    tallies = await archive.read(damage.tallies, began)
    for one in result.places:
        tally = tallies.get(one.copy or STORE, Tally())
        one.mended, one.remaining = tally.mended, tally.remaining
    result.lost = await lost_files.lost(archive, 10_000)
    if (await archive.state()).erasing:  # a block may have been mended as it was being destroyed
        await archive.publisher.erase()
    return result


async def _places(archive: Archive, name: str | None, say: Callable[[str], None]) -> list[str]:
    if name is not None:
        return [(await archive.read(copies.named, name)).name]
    places = [STORE]
    for row in await archive.read(copies.every):
        if is_here(archive.settings, row):
            places.append(row.name)
        else:
            say(f"Note: {row.name} is left out, being a folder of the machine {row.machine}.")
    return places


@asynccontextmanager
async def _opened(archive: Archive, place: str) -> AsyncIterator[CheckedPlace]:
    if place == STORE:
        yield StoreCheck(archive)
        return
    row = await archive.read(copies.named, place)
    async with await open_copy(archive.catalog, archive.settings, row) as copy:
        yield CopyCheck(archive, place, copy)


async def next_slice(archive: Archive, name: str, seconds: float) -> dict[str, int]:
    """Do what is due for one place. If it cannot be read, it is left alone for a while."""
    if (work := await archive.read(pace.due, archive.settings, name)) is None:
        return {}
    after = before = work.under_way or Round(name, clock.now())
    try:
        async with _opened(archive, name) as place:
            if work.is_to_retry:
                await place.retry()
            if work.is_to_read:
                until = time.monotonic() + seconds
                after = await one_slice(archive, place, before, work.period, until)
    except ArkeError as error:
        await archive.catalog.write(partial(_pause, before, work.is_to_read))
        raise ArkeError(error.message) from None  # as no outage: the pace says when to try again
    return {"blocks": after.blocks - before.blocks, "damaged": after.damaged - before.damaged}


def _pause(before: Round, was_reading: bool, tx: Tx) -> None:
    damage.note_tried(tx.sql, place := before.place)
    if was_reading and (place == STORE or copies.find(tx.sql, place)):
        saved = checks.newest(tx.sql, place)
        this = saved if saved and saved.began >= before.began else before
        checks.save(tx.sql, pace.paused(this, clock.now()))


def run_job(assignment: Assignment, _: Progress, __: MessageSink) -> JobResult:
    async def work() -> dict[str, int]:
        assert assignment.settings
        async with connect(assignment.settings) as archive:
            mend_from_source(archive)
            return await next_slice(archive, assignment.arguments["place"], _JOB_SECONDS)

    os.nice(_NICENESS)
    counts = asyncio.run(work())
    return JobResult(counts, counts)
