"""A finding aid of 20,000 components, beside a table that has the same fields and hierarchy."""

import csv
import random

from benchmarks.measuring import no_slower, run_measured, scaled, within_memory

_WORDS = ["harbour", "dawn", "tide", "pilot", "chart", "ledger", "quay", "café", "ship", "toll"]
_IN_A_SERIES = 200


def write_both(folder, count):
    chance, parts = random.Random(1), []
    with (table := folder / "papers.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "parent", "level", "title", "date", "box", "scope and content"])
        for n in range(count):
            title, note = (" ".join(chance.choices(_WORDS, k=words)) for words in (4, 40))
            series, date, box = n - n % _IN_A_SERIES, 1800 + n % 200, n // 20
            level = "series" if n == series else "file"
            writer.writerow([f"P{n}", f"P{series}" * (n != series), level, title, date, box, note])
            parts.append(
                f'{"</c>" * (0 < n == series)}<c id="c{n}" level="{level}"><did>'
                f"<unitid>P{n}</unitid><unittitle>{title}</unittitle><unitdate>{date}</unitdate>"
                f'<container type="box">{box}</container></did>'
                f"<scopecontent><p>{note}</p></scopecontent>{'</c>' * (n != series)}\n"
            )
    (aid := folder / "papers.xml").write_text(
        "<ead><archdesc><did><unittitle>Papers</unittitle></did>"
        f"<dsc>{''.join(parts)}</c></dsc></archdesc></ead>",
        encoding="utf-8",
    )
    return aid, table


def measure(rig):
    (folder := rig.path("finding-aids")).mkdir()
    aid, table = write_both(folder, count := scaled(20_000))
    ours, theirs, peak = rig.server(), rig.server(), 0
    for work in ("Ingest", "Ingest again"):
        run = run_measured(ours, "ingest", "--ead", aid, "--strict")
        baseline = run_measured(theirs, "ingest", "--table", table, "--strict")
        peak = max(peak, run.mebibytes)
        name = f"{work} a finding aid of {count:,} components; a table of as many rows"
        yield no_slower(name, run.seconds, baseline.seconds, 2)
    yield within_memory("The client's peak memory for the finding aid", peak, 300)
