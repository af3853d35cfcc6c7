"""Reruns over what commit 9827a34 ingested. The fixture has its inputs beside its store."""

import json
import tarfile

import openpyxl
import pytest

from tests.support.folders import contents, counts, make, restored
from tests.support.ingesting import Sheet, below, curate
from tests.support.parts import ROOT

FIXTURE = ROOT / "tests/fixtures/ingested-9827a34"
STORED = json.loads((FIXTURE / "expected.json").read_text())


@pytest.fixture(scope="module")
def api(module_rig):
    """Each test changes only its own input."""
    with tarfile.open(FIXTURE / "store.tar.xz") as archive:
        archive.extractall(module_rig.folder, filter="data")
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
