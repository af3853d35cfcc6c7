"""Reruns over what 9827a34 and a75a092 ingested. Each fixture has its inputs beside its store."""

import json

import openpyxl
import pytest

from tests.support.folders import contents, counts, make, restored
from tests.support.ingesting import Sheet, below, curate
from tests.support.parts import ROOT
from tests.support.release import FULL_STORE, frozen_store, holds, recorded, repeat, unpack

FIXTURE = ROOT / "tests/fixtures/ingested-9827a34"
STORED, FULL = recorded(FIXTURE), recorded(FULL_STORE)


@pytest.fixture(scope="module")
def api(module_rig):
    """Each test changes only its own input."""
    unpack(FIXTURE / "store.tar.xz", module_rig.folder)
    server = module_rig.store(data=module_rig.folder / "data").start()
    server.inputs = module_rig.folder / "inputs"
    return server


def rerun(api, name, *flags, **options):
    path = api.inputs / name
    report = api.cli_json(
        "ingest", path, "--id", name, *["--table"] * path.is_file(), *flags, **options
    )
    assert STORED[name].items() <= report.items()
    return counts(report)


def names(api, name):
    return {row["pi"]: row["ark"] for row in below(api, STORED[name]["pi"])}


@pytest.mark.parametrize("name", STORED)
def test_unchanged_input_makes_no_versions(api, name):
    head = api.read("/head")
    assert rerun(api, name).keys() <= {"unchanged", "skipped"}
    assert api.read("/head") == head


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("boxes.xlsx", "id", ["Box 07", "Box 08"]),
        ("boxes.xlsx", "creator", ["Harbour Board"] * 2),
        ("shelves.xlsx", "shelf", ["Box 07", "Box 08"]),
        ("cyrillic.csv", "id", ["а1", "а2"]),
    ],
)
def test_a_better_reading_is_stored_when_asked_for_and_keeps_every_name(api, name, field, values):
    before = names(api, name)
    assert "created" not in rerun(api, name, "--reread")
    assert [row["cells"][field] for row in below(api, STORED[name]["pi"])] == values
    assert (names(api, name), rerun(api, name)) == (before, {"unchanged": 3})


def test_a_row_whose_id_now_reads_differently_can_be_edited(api):
    before, book = names(api, "boxes.xlsx"), openpyxl.load_workbook(api.inputs / "boxes.xlsx")
    book.active["B2"] = "Harbour at dusk"
    book.save(api.inputs / "boxes.xlsx")
    assert "created" not in rerun(api, "boxes.xlsx")
    assert names(api, "boxes.xlsx") == before


def test_a_column_that_is_newly_taken_for_the_id_keeps_an_edited_rows_name(api):
    before, path = names(api, "unnamed.csv"), api.inputs / "unnamed.csv"
    path.write_text(path.read_text().replace("Tide tables", "Tides") + "c3,Charts,\n")
    assert rerun(api, "unnamed.csv")["created"] == 1
    assert before.items() < names(api, "unnamed.csv").items()
    assert [len(row["under"]) for row in below(api, STORED["unnamed.csv"]["pi"])] == [1, 1, 1, 2]


def test_rows_that_were_put_at_the_end_find_their_place_with_the_next_new_one(api):
    sheet = Sheet(api, api.inputs)
    sheet.pi = STORED["grown.csv"]["pi"]
    assert sheet.order() == "acb"
    make(api.inputs, {"grown.csv": "id,title\n0,O\na,A\nb,B\nc,C\n"})
    assert (rerun(api, "grown.csv")["created"], sheet.order()) == (1, "0abc")


def test_a_curators_file_is_told_from_the_sources_without_a_record_of_its_cid(api):
    top = STORED["letters"]
    curate(api, top["pi"], {"scan.tif": b"mine" * 80_000})
    make(
        api.inputs,
        {"letters/a.txt": "a", "letters/d.txt": "d", "letters/scan.tif": b"new!" * 80_000},
    )
    assert rerun(api, "letters", status=1)["failed"] == 1
    rerun(api, "letters", "--prefer", "server")
    expected = contents(api.inputs / "letters") | {"scan.tif": b"mine" * 80_000}
    assert contents(restored(api, top["ark"])) == expected


def test_a_new_file_in_a_split_folder_keeps_its_parts(api):
    before = names(api, "many")
    make(api.inputs, {"many/zz.txt": "z"})
    assert "created" not in rerun(api, "many")
    assert names(api, "many") == before


@pytest.fixture(scope="module")
def full(module_rig):
    """The store of a75a092, with the key that ingested. Each test leaves it fit for every rerun."""
    server = frozen_store(module_rig, FULL_STORE).start()
    server.key = FULL["keys"]["library"]
    server.inputs = unpack(FULL_STORE / "inputs.tar.xz", module_rig.path("inputs"))
    return server


@pytest.mark.parametrize("name", FULL["reruns"])
def test_a_command_that_a75a092_ran_makes_no_version_when_it_is_run_again(full, monkeypatch, name):
    head, then = full.read("/head"), FULL["reruns"][name]
    monkeypatch.chdir(full.inputs)
    assert holds(then["report"], full.cli_json(*then["command"]))
    assert full.read("/head") == head


@pytest.mark.parametrize(
    "form", [post for post in FULL["posts"] if "files" in post], ids=lambda form: form["path"]
)
def test_a_form_that_a75a092_ingested_makes_no_version_when_it_is_sent_again(full, form):
    head, first = full.read("/head"), json.loads(form["reply"][1])["result"]
    result = repeat(full, form, full.inputs).json()["result"]
    assert (result["ark"], counts(result)) == (first["ark"], {"unchanged": first["created"]})
    assert full.read("/head") == head


def test_a_changed_cell_is_merged_with_what_curators_did_under_a75a092(full, tmp_path):
    def state():
        return {
            row["ark"]: (row["cells"], row.get("children_pi"), list(row["components"]), access(row))
            for row in below(full, FULL["reruns"]["lights"]["report"]["pi"])
        }

    def access(row):
        return full.read(f"/entities/{row['pi']}/access")

    def ingest(path):
        full.cli("ingest", "--table", path, "--id", "lights", "--files-dir", original.parent)

    before, original = state(), full.inputs / "lights/lights.csv"
    make(tmp_path, {"lights.csv": original.read_text().replace(",1902,", ",1901,")})
    ingest(tmp_path / "lights.csv")
    [cells] = [now[0] for ark, now in state().items() if now != before[ark]]
    assert (cells["title"], cells["date"]) == ("Lighthouse at sunrise", "1901")
    ingest(original)
    assert state() == before
