"""Comparing with the last release, in alternating rounds.

A machine's speed drifts by more than the tenth that these targets allow. So the verdict is on
processor time, which other programs disturb far less, and on the median of the rounds' ratios.
"""

import compileall
import resource
import statistics
import time
from functools import cache
from typing import NamedTuple

import psutil

from benchmarks.measuring import OPTIONS, Row, duration
from benchmarks.populate import indexed
from tests.support.parts import ROOT
from tests.support.release import LAST_RELEASE, released_code

TARGET = 0.9


class Cost(NamedTuple):
    """The seconds that one unit of work took."""

    clock: float
    processor: float


@cache
def both_versions():
    """The environments for this code and for the release's. Neither compiles when it starts."""
    release = released_code(LAST_RELEASE)
    for folder in (ROOT / "arke", release["PYTHONPATH"]):
        compileall.compile_dir(folder, quiet=1)
    return {}, release


def _server_seconds(api):
    """With those of its child processes that have ended."""
    is_running = api.process and api.process.poll() is None
    return sum(psutil.Process(api.process.pid).cpu_times()[:4]) if is_running else 0


def _command_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cost_of_load(api, load):
    """Of one request to the server, with the indexing that it leaves to be done."""
    before, rate = _server_seconds(api), load()
    indexed(api)
    return Cost(1 / rate, (_server_seconds(api) - before) / load.answered)


def cost_of(api, work, units=1):
    """Of the server and of any command that `work` runs, with the indexing that it leaves."""
    before, start = _server_seconds(api) + _command_seconds(), time.perf_counter()
    work()
    clock = time.perf_counter() - start
    if _server_seconds(api):
        indexed(api)
    return Cost(clock / units, (_server_seconds(api) + _command_seconds() - before) / units)


def alternating(ours, baseline):
    """Each round's two results. They take turns at going first."""
    rounds = []
    for number in range(OPTIONS.rounds):
        step = -1 if number % 2 else 1
        rounds.append([measure() for measure in (ours, baseline)[::step]][::step])
    return rounds


def compared(work, rounds, unit=None, target=TARGET):
    """A row from pairs of costs. With a unit it shows rates, and otherwise durations."""
    by_clock, by_processor = (
        statistics.median(baseline[kind] / ours[kind] for ours, baseline in rounds)
        for kind in (0, 1)
    )
    times = (statistics.median(cost.clock for cost in side) for side in zip(*rounds, strict=True))
    return Row(
        work,
        *(f"{1 / time:,.0f}{unit}" if unit else duration(time) for time in times),
        f"{by_processor:.2f}× as fast by processor time, {by_clock:.2f}× by the clock",
        f"≥ {target}×" if target else "",
        (by_clock if OPTIONS.by_clock else by_processor) >= (target or 0),
    )
