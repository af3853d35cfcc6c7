"""Whatever is renamed, moved or retyped in a source, a run opens only what a cell asked it to.

Seeded random steps rerun a small sheet and a folder that share files, and apply edited tables.
After each, the public reads everything: today, between the two embargo dates, and after both.
"""

import csv
import random
from collections import Counter
from itertools import count

import pytest

from arke.client import Client
from arke.hashed_file import HashedFile
from arke.ingest import operations
from arke.ingest.options import ApplyOptions, IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.jobs.progress import SILENT
from arke.model import clock
from tests.support.clock import Clock
from tests.support.closure import unique, with_keys
from tests.support.folders import make
from tests.support.sheets import Exported

CELLS = {
    "access": ["open", "closed", "closed", "hidden", "draft"],
    "embargo": ["2004", "2080", "2090"],
}
LATER = [(clock.from_text(day) - clock.now()) // 1000 for day in ("2085-01-01", "2095-01-01")]
STEPS = 25


class Depositor:
    """Each step gives the result of its run, and whether a cell changed to open."""

    def __init__(self, api, client, folder, seed):
        self.api, self.client, self.archive = api, client, RemoteArchive(client)
        self.folder, self.random, self.numbers = folder, random.Random(seed), count()
        make(folder / "in", {f"{x}/{n}.txt": unique() for x in "abc" for n in range(2)})
        self.cids = [str(HashedFile.of(path).cid) for path in self.files()]
        self.rows = [
            {"id": f"r{n}", "title": unique().decode(), "parent": "", "file": f"{n}.txt"}
            | {"access": access, "embargo": "2090" if n % 2 else ""}
            for n, access in enumerate(["hidden", "closed", "closed", "open"])
        ]
        self.rows[1]["parent"] = "r0"
        make(folder / "sheet", {row["file"]: unique() for row in self.rows})
        self.cids += [str(HashedFile.of(folder / "sheet" / row["file"]).cid) for row in self.rows]
        self.table = self.rerun_table()
        top = self.rerun_folder()
        closed, hidden, _ = client.get(top.pi)["children_pi"]
        client.set_access(closed, "closed"), client.set_access(hidden, "hidden")

    def files(self):
        return sorted((self.folder / "in").rglob("*.txt"))

    def name(self):
        return f"n{next(self.numbers)}"

    def ingest(self, path, **options):
        given = IngestOptions(id=str(path), prefer="source", **options)
        return operations.ingest(self.archive, path, given, SILENT, print)

    def rerun_folder(self):
        return self.ingest(self.folder / "in")

    def rerun_table(self):
        with (path := self.folder / "sheet/sheet.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, self.rows[0])
            writer.writeheader(), writer.writerows(self.rows)
        return self.ingest(path, source="table")

    def retype(self, row):
        """Return whether the cell has changed to open."""
        column = self.random.choice(list(CELLS))
        was, row[column] = row.get(column), self.random.choice(CELLS[column])
        return row[column] == "open" != was

    def edit_rows(self, edit):
        """An edit that fails is taken back, so that each run is asked for one thing."""
        before = [dict(row) for row in self.rows]
        says_open = edit(self.random.choice(self.rows))
        if (result := self.rerun_table()).failed:
            self.rows = before
        return result, says_open

    def apply(self, edit):
        table = Exported(self.api, {"pi": self.table.pi}, self.folder)
        says_open = edit(self.random.choice(table.rows), table.rows)
        result = operations.apply_table(self.archive, table.save(), ApplyOptions(), SILENT, print)
        return result, says_open

    def step_move_file(self):
        goal = self.random.choice(self.files()).parent / f"{self.name()}.txt"
        self.random.choice(self.files()).rename(goal)
        return self.rerun_folder(), False

    def step_rename_folder(self):
        self.random.choice(self.files()).parent.rename(self.folder / "in" / self.name())
        return self.rerun_folder(), False

    def step_give_a_row_a_file_of_the_folder(self):
        name, data = self.name(), self.random.choice(self.files()).read_bytes()
        make(self.folder / "sheet", {name: data})
        return self.edit_rows(lambda row: row.update(file=name))

    def step_retype_in_the_sheet(self):
        return self.edit_rows(self.retype)

    def step_retype_in_an_export(self):
        return self.apply(lambda row, _: self.retype(row))

    def step_move_in_the_sheet(self):
        def move(row):
            above = self.rows[: self.rows.index(row)]
            row["parent"] = self.random.choice(["", *(other["id"] for other in above)])

        return self.edit_rows(move)

    def step_move_in_an_export(self):
        return self.apply(lambda row, rows: row.update(parent=self.random.choice(rows)["ark"]))

    def step_give_a_row_another_id(self):
        def rename(row):
            old, row["id"] = row["id"], self.name()
            for child in (other for other in self.rows if other["parent"] == old):
                child["parent"] = row["id"]

        return self.edit_rows(rename)


@pytest.fixture(scope="module")
def archive(module_rig):
    time = Clock(module_rig)
    return with_keys(module_rig.server(**time.env)), time


def withheld(archive, things):
    """Each of the entities and files that the public cannot read, with each date on which not."""
    (api, time), found = archive, set()
    for seconds in (0, *LATER):
        time.move(seconds)
        read = api.ok("POST", "/batch/read", {"pis": things, "cids": things}, key="")
        time.move(-seconds)
        found |= {(x, seconds) for x in things if x not in read["entities"] | read["files"]}
    return found


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.extended) for n in range(1, 5))]
)
def test_a_run_opens_only_what_a_cell_asked_it_to(archive, tmp_path, seed):
    api, outcomes = archive[0], Counter()
    with Client(api.url, api.key) as client:
        depositor = Depositor(api, client, tmp_path, seed)
        steps = [name for name in dir(depositor) if name.startswith("step_")]
        steps += [name for name in steps if "retype" in name] * 2
        for step in depositor.random.choices(steps, k=STEPS):
            things = [*(entity["pi"] for entity in client.entities()), *depositor.cids]
            before = withheld(archive, things)
            result, says_open = getattr(depositor, step)()
            opened = {thing for thing, _ in before - withheld(archive, things)}

            assert says_open or not opened, step
            told = result.opens["items"] if result.opens else []
            assert opened == {item["cid"] or item["pi"] for item in told}, step
            outcomes["failed" if result.failed else "opened" if opened else "stored"] += 1
    assert outcomes["stored"] > STEPS / 2 and outcomes["failed"] + outcomes["opened"], outcomes
