"""The commands that people wait for, on a table of 20 columns, beside the last release."""

from functools import partial

from benchmarks.comparing import TARGET, alternating, both_versions, compared, cost_of
from benchmarks.measuring import Row, disk_megabytes, run_measured, scaled
from benchmarks.tables import write_table

ROWS = 5000


def life_of_an_archive(rig, table, env, while_serving=lambda api: None):
    """The cost of each command, on a new store."""
    api, copy, backup = rig.server(**env), rig.store(**env), rig.path("backup")

    def cost(store, *args):
        return cost_of(store, partial(run_measured, store, *args))

    costs = {work: cost(api, "ingest", "--table", table) for work in ("First ingest", "Rerun")}
    while_serving(api)
    api.stop()
    costs["`arke verify`"] = cost(api, "verify")
    costs["`arke export`"] = cost(api, "export", backup)
    costs["`arke import`"] = cost(copy, "import", backup)
    costs["`arke rebuild`"] = cost(api, "rebuild")
    return costs


def measure(rig):
    table, disks = write_table(rig.folder / "works.csv", rows := scaled(ROWS)), {}

    def costs(side, env):
        def note_disk(api):
            disks[side] = disk_megabytes(api.restart().data)  # a stop empties SQLite's journals

        return life_of_an_archive(rig, table, env, note_disk)

    rounds = alternating(*(partial(costs, *side) for side in enumerate(both_versions())))
    for work in rounds[0][0]:
        pairs = [(ours[work], release[work]) for ours, release in rounds]
        yield compared(f"{work}, {rows:,} rows; the release", pairs)
    ratio, most = disks[0] / disks[1], 1 / TARGET
    figures = f"{disks[0]:.0f} MB", f"{disks[1]:.0f} MB", f"{ratio:.2f}×"
    yield Row("Disk, with the search index; the release", *figures, f"≤ {most:.2f}×", ratio <= most)
