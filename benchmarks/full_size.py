"""The figures of an archive of a museum's size, by the clock. They have no baseline."""

from functools import partial

from benchmarks.commands import life_of_an_archive
from benchmarks.harvest import harvest
from benchmarks.measuring import disk_megabytes, duration, figure, medians, peak_memory, scaled
from benchmarks.search import refill
from benchmarks.tables import write_table

ROWS = 69_202


def measure(rig):
    table, served = write_table(rig.folder / "works.csv", rows := scaled(ROWS)), {}

    def while_serving(api):
        [search] = medians(partial(api.read, "/api/v1/search", q="harbour"), rounds=50)
        served["Search them for a word that nearly all have"] = duration(search)
        served["The server's peak memory"] = f"{peak_memory(api.process):.0f} MiB"
        served["Their data folder"] = f"{disk_megabytes(api.restart().data):.0f} MB"
        served["Fill their search index anew"] = duration(refill(api))
        served["That index"] = f"{disk_megabytes(api.data / 'search'):.0f} MB"
        for work in ("Harvest them over OAI-PMH", "Harvest them again"):
            served[work] = duration(harvest(api, rows)[0])

    for work, cost in life_of_an_archive(rig, table, {}, while_serving).items():
        yield figure(f"{work}, {rows:,} rows", duration(cost.clock))
    for work, measured in served.items():
        yield figure(work, measured)
