"""A copy in a folder, encrypted, beside restic on the same files."""

import os
import random
import shutil
import sqlite3
import statistics
import subprocess
import sys
from collections import defaultdict
from contextlib import closing

from benchmarks.load import gets
from benchmarks.measuring import (
    Row,
    faster,
    no_slower,
    run_measured,
    scaled,
    seconds,
    within_memory,
)
from tests.support.copying import add_copy, recovery_key
from tests.support.parts import eventually
from tests.support.server import clean_environment

LARGE, SMALL = (50, 20 << 20), (2000, 4000)

_COUNTING = """
import atexit, runpy, sys
from arke.objects.folder import FolderObjects
calls, real = [], FolderObjects.call
FolderObjects.call = lambda *args, **options: calls.append(1) or real(*args, **options)
atexit.register(lambda: print(len(calls), file=sys.stderr))
runpy.run_module("arke", run_name="__main__")
"""


def contents(factor):
    for count, size in (LARGE, SMALL):
        for _ in range(scaled(count * factor)):
            yield random.randbytes(size)


def archive_of(rig, files):
    api, pis = rig.server(), []
    for content in files:
        pis.append(api.create({"file": content})["pi"])
    api.stop()
    return api, pis


def timed(work):
    os.sync()  # so that no run pays for the writes of the one before
    return work()


def with_restic(rig, files):
    source, target, repository = rig.path("files"), rig.path("restored"), rig.path("restic")
    source.mkdir()
    for number, content in enumerate(files):
        (source / str(number)).write_bytes(content)
    env = {"RESTIC_PASSWORD": "a password", "RESTIC_CACHE_DIR": str(rig.path("restic-cache"))}

    def restic(*args):
        command = [shutil.which("restic"), "--quiet", "--repo", repository, *args]
        run = {"env": env, "check": True, "capture_output": True}
        return timed(lambda: seconds(lambda: subprocess.run(command, **run)))

    restic("init")
    times = [
        restic("backup", source),
        restic("check", "--read-data"),
        restic("restore", "latest", "--target", target),
    ]
    for folder in (source, target, repository):
        shutil.rmtree(folder)
    return times


def with_arke(rig, api):
    folder, restored = add_copy(api, "usb"), rig.store()
    runs = [
        timed(lambda: run_measured(api, "copy", "sync", "usb")),
        timed(lambda: run_measured(api, "copy", "check", "usb")),
        timed(
            lambda: run_measured(restored, "restore", folder, "--recovery-key", recovery_key(api))
        ),
    ]
    shutil.rmtree(restored.data)
    return runs, folder


def requests_of_an_empty_sync(api):
    """Each call to a folder stands for one request to a bucket."""
    api.cli("copy", "sync", "usb")  # the history of checks is new
    command = [sys.executable, "-c", _COUNTING, "copy", "sync", "usb"]
    done = subprocess.run(
        command, env=clean_environment() | api.env, capture_output=True, check=True
    )
    return int(done.stderr.split()[-1])


def is_checking(api):
    with closing(sqlite3.connect(api.data / "catalog.sqlite")) as db:
        query = "SELECT 1 FROM jobs WHERE kind = 'check' AND state = 'running'"
        return db.execute(query).fetchall()


def reads_during_a_round(api, pis):
    """With a period of a second, the job is always behind its pace, and works its hardest."""
    paths = {"Resolves": "resolve", "Pages": "view"}
    rates = defaultdict(list)
    for is_busy in (False, True) * 3:
        api.start(ARKE_FIXITY_DAYS="0.00001" if is_busy else "90")
        for work, path in paths.items():
            load = gets(api.url, [f"/{path}/{pi}" for pi in pis], 200, seconds=2)
            load()
            eventually(lambda wanted=is_busy: bool(is_checking(api)) == wanted, 300)
            rates[work, is_busy].append(load())
        api.stop()
    for work in paths:
        busy, quiet = (statistics.median(rates[work, is_busy]) for is_busy in (True, False))
        yield faster(f"{work} during a round; without", busy, quiet, 0.8)


def measure(rig):
    random.seed(0)
    baselines = with_restic(rig, contents(1))
    random.seed(0)
    api, pis = archive_of(rig, contents(1))
    runs, folder = with_arke(rig, api)
    works = ["First copy; restic's backup", "Check; `check --read-data`", "Restore; restic's"]
    for work, run, baseline, target in zip(works, runs, baselines, (1.25, 1.5, 2.5), strict=True):
        yield no_slower(work, run.seconds, baseline, target)
    few = requests_of_an_empty_sync(api)
    yield from reads_during_a_round(api, pis)
    for used in (api.data, folder):
        shutil.rmtree(used)

    api, _ = archive_of(rig, contents(10))
    runs, _ = with_arke(rig, api)
    for work, run in zip(("first copy", "check", "restore"), runs, strict=True):
        yield within_memory(f"Memory of a {work}, at ten times the size", run.mebibytes, 300)
    many = requests_of_an_empty_sync(api)
    work = "Requests of a sync with nothing new, at ten times the size; at the first"
    yield Row(work, str(many), str(few), "", "≤ 10, and no more", many <= min(few, 10))
