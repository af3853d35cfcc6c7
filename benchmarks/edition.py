"""A static edition of 20,000 records beside one of 2,000, and a run after one edit."""

import json
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import psutil

from benchmarks.finding_aids import write_both
from benchmarks.measuring import (
    Row,
    duration,
    figure,
    no_slower,
    peak_memory,
    run_measured,
    scaled,
    within_memory,
)
from benchmarks.populate import indexed
from tests.support.exporting import arguments, rewritten, times
from tests.support.signed import covering

_SHARED, _BY_HASH = ("pagefind/", "tlog/"), ("arks/", "files/", "receipts/")


def _archive(rig, count):
    """Series of 200 records, with the server stopped so that it takes no processor."""
    (folder := rig.path("source")).mkdir()
    _, table = write_both(folder, count)
    (api := rig.server()).cli("ingest", "--table", table, "--strict")
    covering(api)
    api.stop()
    return api, rig.path("site")


def _export(api, folder):
    """The run, and what it printed with the last peak that Pagefind was seen to have."""
    peak = 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_measured, api, *arguments(folder), "--json")
        while not wait([running], timeout=0.1).done:
            with suppress(psutil.Error, OSError, TypeError):  # it has just ended
                for child in psutil.Process().children(recursive=True):
                    peak = peak_memory(child) if child.name().startswith("pagefind") else peak
    run = running.result()
    return run, json.loads(run.output) | {"pagefind": peak}


def _edit(api, number):
    """Give one record with no children another title. Return its PI and its ARK's name."""
    hits = indexed(api.start(), f"P{number}")["results"]
    record = api.read(f"/entities/{hits[0]['pi']}")
    assert not record.get("children_pi")
    ark = api.append(record, {"metadata": {"title": "Edited"}})["ark"]
    covering(api)
    api.stop()
    return record["pi"], ark.rpartition("/")[2]


def measure(rig):
    few, many = scaled(2_000), scaled(20_000)
    small, (api, folder) = _archive(rig, few), _archive(rig, many)
    (baseline, less), (run, more) = _export(*small), _export(api, folder)
    yield no_slower(
        f"Export {many:,} records as a site; {few:,}", run.seconds, baseline.seconds, 12
    )

    before = times(folder)
    size = [sum((top / path).stat().st_size for path in times(top)) for top in (small[1], folder)]
    files, kilobytes = more["files"] - less["files"], (size[1] - size[0]) / 1000
    each = f"{files / (many - few):.1f} files, {kilobytes / (many - few):.0f} kB"
    yield figure("What a record with one version and no file adds to it", each)

    pi, name = _edit(api, many - 2)
    again, _ = _export(api, folder)
    changed = rewritten(folder, before)
    shared = {path for path in changed if path.startswith(_SHARED)}
    own = {x for x in changed - shared if pi in x or name in x or x.startswith(_BY_HASH)}
    lists = changed - shared - own
    strays = [path for path in lists if pi not in (folder / path).read_text()]
    yield Row(
        "Files written after one edit: its own, lists that show it, and search and log; all",
        f"{len(own)}, {len(lists) - len(strays)}, {len(shared)}",
        f"{len(before):,}",
        f"{len(strays)} others",
        "0 others",
        not strays,
    )
    yield figure("That run", duration(again.seconds))
    yield within_memory("Arke's peak memory in them", max(run.mebibytes, again.mebibytes), 300)
    yield figure(
        "Pagefind's peak memory, looked at ten times a second", f"{more['pagefind']:.0f} MiB"
    )
