"""Rows of the report, and ways to take a measure."""

import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tests.support.server import clean_environment


@dataclass
class Row:
    work: str
    measured: str
    baseline: str
    result: str
    target: str
    holds: bool

    def __str__(self):
        target = self.target + ("" if self.holds else ", **missed**")
        return f"| {self.work} | {self.measured} | {self.baseline} | {self.result} | {target} |"


def faster(work, rate, baseline, target, unit="/s"):
    ratio = rate / baseline
    figures = (f"{rate:,.0f}{unit}", f"{baseline:,.0f}{unit}", f"{ratio:.2f}×")
    return Row(work, *figures, f"≥ {target}×", ratio >= target)


def sooner(work, seconds, baseline, target):
    figures = f"{seconds:.1f} s", f"{baseline:.1f} s", f"{baseline / seconds:.2f}× as fast"
    return Row(work, *figures, f"≥ {target}×", baseline / seconds >= target)


def no_slower(work, seconds, baseline, target):
    def show(value):
        return f"{value:.1f} s" if value >= 1 else f"{value * 1000:.2f} ms"

    ratio = seconds / baseline
    return Row(
        work, show(seconds), show(baseline), f"{ratio:.2f}×", f"≤ {target}×", ratio <= target
    )


def within_memory(work, mebibytes, limit):
    return Row(work, f"{mebibytes:.0f} MiB", "", "", f"< {limit} MiB", mebibytes < limit)


def within_time(work, seconds, baseline, limit):
    figures = (f"{seconds:.1f} s", f"{baseline:.1f} s", f"{seconds / baseline:.2f}×")
    return Row(work, *figures, f"< {limit} s", seconds < limit)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works, rounds=300):
    """The works take turns, so that a slow moment of the machine falls on all of them."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


class Run(NamedTuple):
    seconds: float
    mebibytes: float
    output: str


# A child inherits its parent's peak, so the command reports its own, which starts anew at exec.
_REPORTING = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
runpy.run_module("arke", run_name="__main__")
"""


def run_measured(server, *args):
    """Run a command, and give its time, its peak memory and what it printed."""
    start, env = time.perf_counter(), clean_environment() | server.env
    done = subprocess.run(
        [sys.executable, "-c", _REPORTING, *map(str, args)], env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return Run(time.perf_counter() - start, _peak(done.stderr), done.stdout)


def peak_memory(process):
    """The most that a running process has ever had resident, in MiB. Linux only."""
    return _peak(Path(f"/proc/{process.pid}/status").read_text())


def _peak(status):
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
