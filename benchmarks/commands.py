"""The commands that people wait for, on a large table, against the release."""

from benchmarks.measuring import Row, run_measured, sooner
from benchmarks.populate import indexed
from benchmarks.tables import write_table
from tests.support.release import released_code

ROWS = 69_202


def disk(api):
    """In MB, as `du` counts it."""
    return sum(path.stat().st_blocks for path in api.data.rglob("*")) * 512 / 1e6


def measure(rig):
    """Each command runs on today's code and then at once on the release's, on its own store."""
    table, code = write_table(rig.folder / "works.csv", ROWS), [{}, released_code()]
    servers, copies = ([rig.store(**env) for env in code] for _ in range(2))
    backups, ingests = [rig.path("backup") for _ in code], []
    for api in servers:
        api.start()
        first = run_measured(api, "ingest", "--table", table).seconds
        if api is servers[0]:
            indexed(api)
        ingests.append((first, run_measured(api, "ingest", "--table", table).seconds))
        api.stop()
    for work, times in zip(("First ingest", "Rerun"), zip(*ingests, strict=True), strict=True):
        yield sooner(f"{work} of {ROWS:,} rows; the release", *times, 2)
    new, old = map(disk, servers)
    figures = f"{new:.0f} MB", f"{old:.0f} MB", f"{new / old:.2f}×"
    yield Row("Disk, with the search index; the release", *figures, "≤ 1×", new <= old)
    for name, stores, target in (
        ("verify", servers, 6),
        ("export", servers, 5),
        ("import", copies, 3),
        ("rebuild", servers, 3),
    ):
        times = (
            run_measured(api, name, *[backup] * (name in ("export", "import"))).seconds
            for api, backup in zip(stores, backups, strict=True)
        )
        yield sooner(f"`arke {name}`; the release", *times, target)
