"""A round reads one place whole. The job does it a slice at a time, and the command at once."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NamedTuple, Protocol

from arke.archive.archive import Archive
from arke.catalog import checks
from arke.catalog.checks import Round
from arke.jobs.progress import Progress
from arke.model import clock
from arke.preservation.fixity import pace

_SAVE_SECONDS = 2
_REST = 3
"""A slice rests this many times as long as it reads."""


class Step(NamedTuple):
    position: str
    blocks: int = 0
    bytes: int = 0
    damaged: int = 0


class CheckedPlace(Protocol):
    name: str

    async def count(self) -> int:
        """About how many blocks it has."""

    def steps(self, position: str) -> AsyncGenerator[Step, None]:
        """Read on from there, and record and mend what is wrong."""

    async def retry(self) -> None:
        """Try again the damage that remains."""


async def whole_round(archive: Archive, place: CheckedPlace, progress: Progress) -> Round:
    """It leaves the job's round alone until it has ended, and then takes its place."""
    this = Round(place.name, clock.now(), expected=await place.count())
    advance = progress.begin("blocks", this.expected)
    async with aclosing(place.steps("")) as steps:
        async for step in steps:
            this = _after(this, step)
            advance(step.blocks)
    return await _save(archive, this._replace(ended=clock.now(), position=""))


async def one_slice(
    archive: Archive, place: CheckedPlace, this: Round, period: int, until: float
) -> Round:
    """Read until the round is ahead of its pace, or the monotonic clock reaches `until`."""
    if not this.expected:
        this = this._replace(expected=await place.count())
    enough = pace.end_of_slice(this, period, clock.now())
    saved = rested = time.monotonic()
    try:
        async with aclosing(place.steps(this.position)) as steps:
            async for step in steps:
                this, now = _after(this, step), time.monotonic()
                if this.blocks >= enough or now > until:
                    return this
                if now > saved + _SAVE_SECONDS:
                    saved = now
                    await _save(archive, this)
                await asyncio.sleep(min(_REST * (now - rested), until - now))
                rested = time.monotonic()
        this = this._replace(ended=clock.now(), position="")
        return this
    finally:
        await _save(archive, this)


def _after(this: Round, step: Step) -> Round:
    return this._replace(
        position=step.position,
        blocks=this.blocks + step.blocks,
        bytes=this.bytes + step.bytes,
        damaged=this.damaged + step.damaged,
    )


async def _save(archive: Archive, this: Round) -> Round:
    await archive.catalog.write(lambda tx: checks.save(tx.sql, this))
    return this
