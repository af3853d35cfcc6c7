"""Verify, rebuild, export (as a CAR and as OCFL) and import on ten times the data."""

from benchmarks.measuring import Row, no_slower, run_measured
from benchmarks.populate import populate
from tests.support.rig import NODES

SIZES = {"embedded": 2000, "kubo": 1000}


def run_all(rig, node, entities):
    api, copy, backup = rig.server(node), rig.store(node), rig.path("backup")
    objects = rig.path("ocfl")
    populate(api, entities, batch=100, own_files=True)
    api.stop()
    runs = {name: run_measured(api, name) for name in ("verify", "rebuild")}
    return runs | {
        "export": run_measured(api, "export", backup),
        "export --ocfl": run_measured(api, "export", "--ocfl", objects),
        "export --ocfl, unchanged": run_measured(api, "export", "--ocfl", objects),
        "import": run_measured(copy, "import", backup),
    }


def measure(rig):
    for node in NODES:
        small, large = (run_all(rig, node, SIZES[node] * factor) for factor in (1, 10))
        for name, tenth in small.items():
            work = f"`{name}`, {10 * SIZES[node]:,} entities; a tenth; {node}"
            yield no_slower(work, large[name].seconds, tenth.seconds, 12)
            peaks = large[name].mebibytes, tenth.mebibytes
            ratio = peaks[0] / peaks[1]
            yield Row(
                "Its memory",
                *(f"{peak:.0f} MiB" for peak in peaks),
                f"{ratio:.2f}×",
                "≤ 1.5×",
                ratio <= 1.5,
            )
