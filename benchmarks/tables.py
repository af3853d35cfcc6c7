"""A catalogue of 70,000 rows and 20 columns: in, in again, out, and applied."""

import csv
import random

from benchmarks.measuring import no_slower, run_measured, within_memory, within_time

ROWS = 70_000
_WORDS = ["harbour", "dawn", "tide", "pilot", "chart", "ledger", "quay", "café", "ship", "toll"]


def write_table(path, count):
    chance = random.Random(1)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "title", "artist", "date", *(f"field {n}" for n in range(16))])
        for number in range(count):
            cells = (" ".join(chance.choices(_WORDS, k=3)) for _ in range(18))
            writer.writerow([f"W{number}", next(cells), next(cells), 1800 + number % 200, *cells])
    return path


def runs(rig, count):
    api, folder = rig.server(), rig.path("tables")
    folder.mkdir()
    ingest = ["ingest", "--table", write_table(folder / "works.csv", count), "--strict"]
    found = {"Plan": run_measured(api, *ingest, "--dry-run")}
    found["First ingest"] = first = run_measured(api, *ingest)
    found["Plan of an unchanged rerun"] = run_measured(api, *ingest, "--dry-run")
    found["Plan of a change to every row"] = run_measured(
        api, *ingest, "--dry-run", "--map", "field 0=x"
    )
    for form in ("csv", "xlsx"):
        file = folder / f"export.{form}"
        export = ["table", "export", first.output.strip(), "-o", file]
        found[f"Export as {form}"] = run_measured(api, *export)
        found[f"Apply that {form}"] = run_measured(api, "table", "apply", file)
    workbook = ["ingest", "--table", file, "--ark-column=", "--parent-column=", "--dry-run"]
    found["Plan from xlsx"] = run_measured(api, *workbook)
    return found


def measure(rig):
    tenth, whole = runs(rig, ROWS // 10), runs(rig, ROWS)
    for name, run in whole.items():
        work, times = f"{name}, 70,000 rows; a tenth", (run.seconds, tenth[name].seconds)
        limit = None if "every row" in name else {"Plan": 15, "Export": 30}.get(name.split()[0])
        yield within_time(work, *times, limit) if limit else no_slower(work, *times, 12)
    peak = max(run.mebibytes for run in whole.values())
    yield within_memory("The client's peak memory in any of these", peak, 500)
