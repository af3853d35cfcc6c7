"""A rerun merges from three sides, and what a curator did stays."""

import json
import shutil

import openpyxl
import pytest

from arke.client import Client
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.report import RunReport
from arke.ingest.run import IngestRun
from tests.support.folders import contents, counts, make, restored
from tests.support.ingesting import Sheet, cells, curate
from tests.support.vectors import content


@pytest.fixture
def sheet(resolver, tmp_path):
    return Sheet(resolver, tmp_path)


def lettered(ids, **parents):
    return "id,title,parent\n" + "".join(f"{x},{x.upper()},{parents.get(x, '')}\n" for x in ids)


def reorder(sheet, ids):
    rows = sheet.rows()
    sheet.api.append({"pi": sheet.pi}, children_pi=[rows[x]["pi"] for x in ids])


def test_fields_merge_one_by_one_even_after_a_move_to_a_new_store(fresh, rig, tmp_path):
    sheet, header = Sheet(fresh, tmp_path / "in"), "id,title,creator,date,box\n"
    sheet.ingest(header + "a,Dwan,Board,1902,7\n")
    sheet.edit("a", title="Dawn", box=None, note="Foxed", size=10**30)
    assert sheet.ingest() == {"unchanged": 2}
    assert sheet.ingest(header + "a,Dwan,The Board,,7\n") == {"updated": 2}
    merged = {"id": "a", "title": "Dawn", "creator": "The Board", "note": "Foxed", "size": 10**30}
    assert sheet.rows()["a"]["cells"] == merged
    fresh.cli("export", backup := rig.path("backup"))
    (moved := rig.store()).cli("import", backup)
    sheet.api = moved.start()
    assert sheet.ingest() == {"unchanged": 2}
    assert sheet.ingest(header + "a,Dwan,The Board,1903,7\n") == {"updated": 2}
    row = sheet.rows()["a"]
    assert row["cells"] == merged | {"date": "1903"}
    listed = moved.get(f"/cat/{row['components']['_files']}").json()["metadata"]
    assert listed["size"] == len(moved.get(f"/cat/{row['components']['metadata']}").content)


@pytest.mark.parametrize(("prefer", "title"), [("source", "Theirs"), ("server", "Mine")])
def test_a_field_that_both_changed_is_named_and_its_row_left_alone(sheet, prefer, title):
    sheet.ingest("id,title,date\na,Old,1\nb,B,1\n")
    edited = sheet.edit("a", title="Mine")
    assert sheet.ingest("id,title,date\na,Theirs,2\nb,B,2\n", status=1) == {
        "updated": 2,
        "failed": 1,
    }
    assert "row 1 (line 2): both the source and the server have changed 'title'" in sheet.said
    assert (sheet.rows()["a"]["manifest_cid"], sheet.order()) == (edited["tip"], "ab")
    sheet.ingest(None, "--prefer", prefer)
    assert sheet.rows()["a"]["cells"] == {"id": "a", "title": title, "date": "2"}
    assert sheet.ingest() == {"unchanged": 3}


def test_the_same_change_on_both_sides_is_no_conflict(sheet):
    sheet.ingest("id,title\na,Dwan\n")
    sheet.edit("a", title="Dawn")
    assert "failed" not in sheet.ingest("id,title\na,Dawn\n")


@pytest.mark.parametrize("size", [5, 300_000])
def test_files_merge_one_by_one(api, tmp_path, size):
    def file(seed):
        return content(size, seed.encode())

    names = ["replaced", "removed", "rescanned", "dropped", "disputed"]
    make(tmp_path, {name: file(name) for name in names})
    top = api.cli_json("ingest", tmp_path)
    mine = {"replaced": file("mine"), "added": file("added"), "disputed": file("also mine")}
    curate(api, top["pi"], mine, remove=["removed"], description={"title": "Curated"})
    assert counts(api.cli_json("ingest", tmp_path)) == {"unchanged": 1}
    make(tmp_path, {"rescanned": file("again"), "new": file("new")})
    (tmp_path / "dropped").unlink()
    api.cli("ingest", tmp_path)
    expected = mine | {"rescanned": file("again"), "new": file("new")}
    assert contents(restored(api, top["ark"])) == expected
    make(tmp_path, {"disputed": file("theirs"), "removed": file("back")})
    said = api.cli("ingest", tmp_path, status=1).stderr
    assert ("the file disputed" in said, "the file removed" in said) == (True, True)
    api.cli("ingest", tmp_path, "--prefer", "source")
    expected |= {"disputed": file("theirs"), "removed": file("back")}
    assert contents(restored(api, top["ark"])) == expected
    assert cells(api, top["pi"]) == {"title": "Curated"}


def test_a_folders_own_description_merges_too(resolver, tmp_path):
    top = resolver.cli_json(
        "ingest", make(tmp_path, {"metadata.json": '{"title": "A", "n": 1e999}'})
    )
    curate(resolver, top["pi"], description={"title": "B"})
    resolver.cli("ingest", make(tmp_path, {"metadata.json": '{"title": "A", "n": 1.10}'}))
    text = (restored(resolver, top["ark"]) / "metadata.json").read_text()
    assert (json.loads(text)["title"], "1.10" in text) == ("B", True)
    assert "metadata.json" in resolver.cli("ingest", tmp_path, "--title", "C", status=1).stderr


def test_rows_come_in_the_sheets_order_unless_a_curator_has_made_another(sheet):
    for ids in ("ace", "abcde", "eabcd"):
        sheet.ingest(lettered(ids))
        assert sheet.order() == ids
    reorder(sheet, "dcbae")
    assert sheet.ingest() == {"unchanged": 6}
    sheet.ingest(lettered("eaxcd"))
    assert sheet.order() == "dcaxe"
    sheet.ingest(lettered("acdex"), status=1)
    assert ("order" in sheet.said, sheet.order()) == (True, "dcaxe")
    sheet.ingest(None, "--prefer", "source")
    assert sheet.order() == "acdex"


def test_what_a_curator_adds_removes_or_moves_stays(sheet):
    sheet.ingest(lettered("pqabc", a="p", b="p"))
    rows, api = sheet.rows(), sheet.api
    api.create({"metadata": {"id": "z"}}, parent_pi=sheet.pi)
    api.append({"pi": sheet.pi}, children_pi_remove=[rows["c"]["pi"]])
    api.append(rows["p"], children_pi_remove=[rows["a"]["pi"]])
    api.append(rows["q"], children_pi_add=[rows["a"]["pi"]])
    sheet.ingest(lettered("pqabcde", a="p", b="p", d="p").replace("A,", "A2,").replace("C,", "C2,"))
    assert [sheet.order(x and rows[x]["pi"]) for x in (None, "p", "q")] == ["pqez", "bd", "a"]
    assert sheet.rows()["a"]["cells"]["title"] == "A2"


@pytest.mark.parametrize(
    ("prefer", "places"), [("source", ["", "", "a"]), ("server", ["", "a", ""])]
)
def test_a_row_that_both_moved_is_a_conflict(sheet, prefer, places):
    sheet.ingest(lettered("pqra", a="p"))
    rows = sheet.rows()
    sheet.api.append(rows["p"], children_pi_remove=[rows["a"]["pi"]])
    sheet.api.append(rows["q"], children_pi_add=[rows["a"]["pi"]])
    sheet.ingest(lettered("pqra", a="r"), status=1)
    assert "row 4 (line 5): both the source and the server have changed its parent" in sheet.said
    assert [sheet.order(rows[x]["pi"]) for x in "pqr"] == ["", "a", ""]
    sheet.ingest(None, "--prefer", prefer)
    assert [sheet.order(rows[x]["pi"]) for x in "pqr"] == places
    assert sheet.ingest() == {"unchanged": 5}


def test_a_parent_from_elsewhere_follows_the_sheet_and_respects_a_removal(sheet):
    api = sheet.api
    one, other, shelf = api.create(), api.create(), api.create()
    sheet.ingest(lettered("ab", a=one["ark"], b=one["pi"]), "--parent", shelf["ark"])
    api.append(one, children_pi_remove=[sheet.rows()["b"]["pi"]])
    api.append(shelf, children_pi_remove=[sheet.pi])
    sheet.ingest(lettered("ab", a=other["ark"], b=one["pi"]), "--parent", shelf["ark"])
    assert [sheet.order(parent["pi"]) for parent in (one, other, shelf)] == ["", "a", ""]


def test_a_curators_choice_of_the_primary_ark_stays(sheet):
    sheet.ingest("id,title,ark\na,A,ark:99999/old7\n")
    row = sheet.rows()["a"]
    [minted] = set(sheet.api.read("/api/v1/find", pi=row["pi"])["arks"]) - {row["ark"]}
    sheet.api.ok("PATCH", f"/entities/{row['pi']}/ark", {"ark": minted})
    sheet.ingest()
    assert (row["ark"], sheet.rows()["a"]["ark"]) == ("ark:99999/old7", minted)


def test_a_row_whose_id_is_corrected_is_known_by_its_ark(sheet):
    sheet.ingest("id,title,ark\nal,A,ark:99999/old8\n")
    assert sheet.ingest("id,title,ark\na1,A,ark:99999/old8\n") == {"updated": 2}
    assert sheet.ingest() == {"unchanged": 2}


@pytest.mark.parametrize("text", ["id,title\n1,A\n2,B\n", "shelf,name\n001,A\n002,B\n"])
def test_rows_keep_their_names_without_their_zeros_or_under_other_headings(sheet, text):
    sheet.ingest("id,title\n001,A\n002,B\n")
    assert sheet.ingest(text) == {"updated": 3}
    assert sheet.ingest() == {"unchanged": 3}


def test_a_row_that_a_curator_added_first_is_not_made_again(sheet):
    sheet.ingest(lettered("a"))
    added = sheet.api.create({"metadata": {"id": "n", "title": "N", "x": 1}}, parent_pi=sheet.pi)
    assert sheet.ingest(lettered("na")) == {"updated": 2, "unchanged": 1}
    assert sheet.ingest(lettered("na").replace("N,", "New,")) == {"updated": 2, "unchanged": 1}
    row = sheet.rows()["n"]
    assert (row["pi"], row["cells"], sheet.order()) == (
        added["pi"],
        {"id": "n", "title": "New", "x": 1},
        "na",
    )


def test_a_new_row_that_is_corrected_and_applied_again_is_a_doubt(sheet):
    sheet.ingest(lettered("a"))
    for date, status in (("", 0), ("", 0), ("1902", 1)):
        make(
            sheet.folder,
            {"edit.csv": f"ark,version,parent,title,date\n,,{sheet.pi},Chart,{date}\n"},
        )
        done = sheet.api.cli("table", "apply", sheet.folder / "edit.csv", "--strict", status=status)
    assert ("second name" in done.stderr, sheet.order()) == (True, "a?")


def test_a_parent_cell_may_hold_the_bare_value_of_a_formatted_id(sheet):
    book, sheet.path = openpyxl.Workbook(), sheet.folder / "boxes.xlsx"
    for row in (["id", "title", "parent"], [1, "Box"], [2, "File", 1]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = '"Box "00'
    book.save(sheet.path)
    sheet.ingest()
    assert sheet.order(sheet.rows()["Box 01"]["pi"]) == "Box 02"


def test_rows_keep_their_names_when_the_id_column_is_changed(sheet):
    text = "id,no,title\n1,2,A\n2,3,B\n3,1,C\n"
    sheet.ingest(text)
    before = {name: row["pi"] for name, row in sheet.rows().items()}
    assert sheet.ingest(None, "--id-column", "no") == {"updated": 1, "unchanged": 3}
    assert sheet.ingest(text.replace("B", "B2"), "--id-column", "no") == {
        "updated": 2,
        "unchanged": 2,
    }
    assert {name: row["pi"] for name, row in sheet.rows().items()} == before
    assert sheet.rows()["2"]["cells"]["title"] == "B2"


def test_an_edit_between_the_plan_and_the_writing_is_merged_too(resolver, tmp_path):
    top = resolver.cli_json("ingest", make(tmp_path, {"a": "1", "sub/b": "2"}), "--id", "raced")
    make(tmp_path, {"a": "3", "sub/c": "4"})
    with Client(resolver.url) as client:
        ingest = IngestRun(
            RemoteArchive(client), tmp_path, IngestOptions(id="raced"), report := RunReport(print)
        )
        ingest.plan()
        curate(resolver, top["pi"], {"late": b"5"})
        ingest.write()
    assert (ingest.counts.updated, report.failed) == (2, 0)
    assert contents(restored(resolver, top["ark"])) == contents(tmp_path) | {"late": b"5"}


def test_an_emptied_folder_is_a_doubt(resolver, tmp_path):
    resolver.cli("ingest", make(tmp_path, {"a/1": "", "a/b/2": "", "c/3": ""}))
    shutil.rmtree(tmp_path / "a")
    assert "detach 2 of the 3" in resolver.cli("ingest", tmp_path, "--strict", status=1).stderr
