"""Rows of the report, and ways to measure time, memory and disk."""

import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from tests.support.server import clean_environment

OPTIONS = SimpleNamespace(scale=1.0, rounds=5, by_clock=False)
"""The command line's."""


def scaled(size):
    return max(round(size * OPTIONS.scale), 1)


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


def figure(work, measured):
    return Row(work, measured, "", "", "", True)


def duration(seconds):
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1000:.2f} ms"


def faster(work, rate, baseline, target, unit="/s"):
    ratio = rate / baseline
    figures = (f"{rate:,.0f}{unit}", f"{baseline:,.0f}{unit}", f"{ratio:.2f}×")
    return Row(work, *figures, f"≥ {target}×" if target else "", ratio >= (target or 0))


def no_slower(work, seconds, baseline, target):
    ratio = seconds / baseline
    return Row(
        work,
        duration(seconds),
        duration(baseline),
        f"{ratio:.2f}×",
        f"≤ {target}×",
        ratio <= target,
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
    return Run(time.perf_counter() - start, peak_in(done.stderr), done.stdout)


def disk_megabytes(folder):
    """As `du` counts them."""
    return sum(path.stat().st_blocks for path in folder.rglob("*")) * 512 / 1e6


def peak_memory(process):
    """The most that a running process has ever had resident, in MiB. Linux only."""
    return peak_in(Path(f"/proc/{process.pid}/status").read_text())


def peak_in(status):
    """The peak in a process's /proc/PID/status, in MiB."""
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
