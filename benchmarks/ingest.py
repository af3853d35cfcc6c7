"""`arke ingest` against a loop, against a tenth of the work, and on a large file."""

import os
from functools import partial

from benchmarks import big_file
from benchmarks.measuring import faster, no_slower, run_measured, seconds, within_memory
from tests.support.rig import NODES


def small_files(folder, count):
    for number in range(count):
        (folder / f"box{number // 100}").mkdir(parents=True, exist_ok=True)
        (folder / f"box{number // 100}/page{number}.txt").write_bytes(os.urandom(1000))
    return folder


def post_each(api, folder):
    """The baseline only uploads: it makes no entities."""
    for path in folder.rglob("*.txt"):
        api.upload(path.read_bytes())


def measure(rig):
    for node in NODES:
        api = rig.server(node)
        tenth, whole = (
            seconds(partial(api.cli, "ingest", small_files(rig.path("in"), n)))
            for n in (1000, 10_000)
        )
        loop = seconds(partial(post_each, rig.server(node), small_files(rig.path("in"), 10_000)))
        yield faster(
            f"Ingest 10,000 small files; a loop of uploads; {node}",
            10_000 / whole,
            10_000 / loop,
            3,
        )
        yield no_slower(f"Ingest 10,000 files; 1,000; {node}", whole, tenth, 12)
    with (path := rig.path("big")).open("wb") as file:
        file.writelines(big_file.pieces())
    ingest = run_measured(api, "ingest", path)
    get = run_measured(api, "get", ingest.output.strip(), "-o", rig.path("out"))
    yield within_memory("Client, 1 GiB in and out", max(ingest.mebibytes, get.mebibytes), 200)
