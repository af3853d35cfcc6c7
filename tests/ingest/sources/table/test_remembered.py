"""Only a removal removes: a rerun needs only its id, and what was not sent this time stays."""

import json
import shutil
from uuid import uuid4

import openpyxl
import pytest

from tests.support.folders import counts, make
from tests.support.ingesting import Sheet, below, curate

extended = pytest.mark.extended
NO_FILES = {"attached": 0, "kept": 0, "removed": 0, "not_found": 0, "not_named": 0}
CATALOGUE = "Call no,title,Series,Picture\nA,Boxes,,a.jpg\nB,Bags,A,b.jpg\n"
FLAGS = "--id-column", "Call no", "--parent-column", "Series", "--files-column", "Picture"


def listed(api, row):
    return json.loads(api.get(f"/cat/{row['components']['_files']}").content)


def files(sheet, column="id"):
    """By the row's id, the content of its files by name, in the order that a page shows."""
    found = {}
    for row in below(sheet.api, sheet.pi):
        entries = [(x, e) for x, e in listed(sheet.api, row).items() if x != "metadata"]
        entries.sort(key=lambda pair: (pair[1].get("position", 99), pair[1]["name"]))
        cat = (sheet.api.get(f"/cat/{row['components'][x]}").text for x, _ in entries)
        found[row["cells"][column]] = [*zip((e["name"] for _, e in entries), cat, strict=True)]
    return found


def plan(sheet, text=None, *flags, status=0):
    sheet.ingest(text, "--dry-run", *flags, status=status)
    return sheet.report["plan"]


def folder_of(sheet):
    top = sheet.api.read(f"/entities/{sheet.pi}")
    return top, json.loads(sheet.api.get(f"/cat/{top['components']['_folder']}").content)


def forget(sheet):
    """Leave the collection as a release that remembered nothing stored it."""
    top, folder = folder_of(sheet)
    del folder["reading"]
    sheet.api.append(top, {"_folder": folder})


def send(api, table, sent=(), **query):
    form = [("table", ("list.csv", table)), *(("files", file) for file in dict(sent).items())]
    reply = api.request("POST", "/tables/ingest", files=form, params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()["result"]


@pytest.fixture
def sheet(keyed, tmp_path, monkeypatch):
    """In an organization of its own, where no other table has rows of the same ids."""
    keyed.ok("POST", "/orgs", {"slug": (slug := f"org{uuid4().hex[:8]}")})
    monkeypatch.setattr(keyed, "key", keyed.cli("key", "create", "--org", slug).stdout.strip())
    return Sheet(keyed, tmp_path)


@pytest.fixture
def catalogue(sheet, tmp_path):
    """It is stored with every flag, and its pictures are in a private folder far from it."""
    sheet.path, sheet.pictures = tmp_path / "lists/sheet.csv", tmp_path / "donor-smith/scans"
    sheet.id = "--id", "catalogue"
    make(sheet.pictures, {"a.jpg": "a", "b.jpg": "b"})
    sheet.ingest(CATALOGUE, *sheet.id, *FLAGS, "--files-dir", sheet.pictures)
    return sheet


def test_the_id_alone_reruns_a_table_and_the_plan_says_what_was_remembered(catalogue):
    sheet = catalogue
    assert sheet.ingest(None, *sheet.id, "--strict") == {"unchanged": 3}
    make(sheet.pictures, {"c.jpg": "c"})
    sheet.api.cli("ingest", "--table", sheet.path, *sheet.id, "--strict", status=1)
    said = plan(sheet, CATALOGUE + "C,Cans,A,c.jpg\n", *sheet.id, "--strict")
    assert said["remembered"] == {
        "header_row": "1",
        "id_column": "call no",
        "parent_column": "series",
        "files_column": "picture",
        "files_dir": "../donor-smith/scans",
    }
    assert "Remembered from the last run: header row '1', id column 'call no'" in sheet.said
    assert said["files"] == NO_FILES | {"attached": 1, "kept": 2}
    assert said["row_counts"] == {"created": 1, "changed": 1, "unchanged": 1}
    sheet.ingest(None, *sheet.id)
    assert files(sheet, "call no") == {x.upper(): [(f"{x}.jpg", x)] for x in "abc"}
    assert not any(name in json.dumps(folder_of(sheet)) for name in ("smith", "scans", "lists"))


def test_a_corrected_sheet_from_a_form_needs_no_pictures_and_no_options(catalogue):
    sheet, before = catalogue, files(catalogue, "call no")
    result = send(sheet.api, CATALOGUE.replace("Bags", "Sacks"), id=sheet.id[1], strict=True)
    assert (counts(result), files(sheet, "call no")) == ({"updated": 3}, before)
    assert [row["cells"]["title"] for row in below(sheet.api, sheet.pi)] == ["Boxes", "Sacks"]
    assert "files_dir" in plan(sheet, None, *sheet.id)["remembered"]


def test_a_remembered_way_never_leads_a_job_out_of_its_folder(sheet, tmp_path):
    """From a job's table, two steps up are the folder of all jobs, and three the data folder."""
    sheet.path = tmp_path / "a/b/c/sheet.csv"
    make(tmp_path, {"x.txt": "x"})
    sheet.ingest("id,file\n1,x.txt\n", "--id", "way", "--files-dir", tmp_path)
    make(sheet.api.data, {"private.txt": "private"})
    result = send(sheet.api, "id,file\n1,x.txt\n2,private.txt\n", id="way")
    assert (result["failed"], files(sheet)) == (1, {"1": [("x.txt", "x")]})


def test_a_collection_of_the_release_loses_nothing_and_learns_at_its_next_run(catalogue):
    sheet, before = catalogue, files(catalogue, "call no")
    forget(sheet)
    assert sheet.ingest(None, *sheet.id, "--strict") == {"unchanged": 3}
    edited = CATALOGUE.replace("Bags", "Sacks") + "C,Cans,A,\n"
    assert sheet.ingest(edited, *sheet.id, "--strict") == {"created": 1, "updated": 3}
    assert files(sheet, "call no") == before | {"C": []}
    assert len(sheet.api.read(f"/entities/{sheet.pi}")["children_pi"]) == 1
    assert folder_of(sheet)[1]["reading"]["parent_column"] == "series"
    given = *sheet.id, "--files-dir", sheet.pictures
    assert sheet.ingest(None, *given) == {"updated": 1, "unchanged": 3}
    assert sheet.ingest(None, *given) == {"unchanged": 4}


@extended
@pytest.mark.parametrize("is_released", [False, True])
def test_the_sheet_and_the_header_row_are_remembered(sheet, is_released):
    book, sheet.path = openpyxl.Workbook(), sheet.path.with_suffix(".xlsx")
    for row in (["id", "title"], [9, "Other"]):
        book.active.append(row)
    items = book.create_sheet("Items")
    for row in (["id", "title"], ["Shelf", "Thing"], ["s1", "Boxes"], ["s2", "Bags"]):
        items.append(row)
    book.save(sheet.path)
    sheet.ingest(None, "--sheet", "Items", "--header-row", "2", "--id-column", "Shelf")
    if is_released:
        forget(sheet)
    assert sheet.ingest() == {"unchanged": 3}


@extended
def test_a_renamed_sheet_is_read_only_if_there_is_no_other(sheet):
    book, sheet.path = openpyxl.Workbook(), sheet.path.with_suffix(".xlsx")
    for row in (["id", "title"], [1, "Boxes"]):
        book.active.append(row)
    book.save(sheet.path)
    sheet.ingest()
    book.active.title = "Renamed"
    book.save(sheet.path)
    assert sheet.ingest() == {"unchanged": 2}
    book.create_sheet("Notes", 0).append(["id", "note"])
    book.save(sheet.path)
    assert "Give --sheet" in sheet.api.cli("ingest", "--table", sheet.path, status=1).stderr


@extended
@pytest.mark.parametrize("is_released", [False, True])
def test_a_code_page_is_remembered_until_the_file_is_unicode(sheet, is_released):
    text = "id,title\n1,Gdańsk\n2,Poznań\n"
    sheet.ingest(text.encode("cp1250"), "--encoding", "cp1250")
    if is_released:
        forget(sheet)
    assert sheet.ingest(None, "--strict") == sheet.ingest(text.encode()) == {"unchanged": 3}


@extended
def test_a_remembered_header_row_gives_way_when_the_lines_above_it_change(sheet):
    rows = "id,title\n1,Boxes\n2,Bags\n3,Cans\n"
    sheet.ingest(f"Our list\n\n{rows}", "--header-row", "3")
    assert sheet.ingest(rows, "--strict") == {"unchanged": 4}


@pytest.mark.parametrize(
    "heading",
    ["Picture", *(pytest.param(x, marks=extended) for x in ("Photo", "Scan", "Digital object"))],
)
def test_a_column_is_taken_for_files_when_its_cells_name_files_that_are_there(sheet, heading):
    make(sheet.folder, {"a.jpg": "a", "a-back.tif": "back", "notes.txt": "n"})
    rows = "1,Boxes,a.jpg,a-back.tif,notes.txt,sheet.csv\n2,Bags,,,Torn,sheet.csv\n"
    sheet.ingest(f"id,title,{heading},Image file,Remark,From\n{rows}", "--strict")
    assert files(sheet) == {"1": [("a.jpg", "a"), ("a-back.tif", "back")], "2": []}


def test_files_that_lie_elsewhere_get_a_warning_that_names_the_flag(sheet, tmp_path):
    sheet.path = make(tmp_path, {"objects/a.jpg": "a"}) / "_data/sheet.csv"
    said = plan(sheet, "id,title,object_location\n1,Boxes,/objects/a.jpg\n", "--strict", status=1)
    assert (said["files"]["not_found"], "--files-dir" in said["doubts"][0]) == (1, True)
    sheet.ingest(None, "--strict", "--files-dir", tmp_path / "objects")
    assert files(sheet) == {"1": [("a.jpg", "a")]}


@pytest.mark.parametrize(
    ("cell", "sent"),
    [
        ("images/a.jpg", "images/a.jpg"),
        ("images/a.jpg", "a.jpg"),
        *(
            pytest.param(*case, marks=extended)
            for case in [
                ("a.jpg", "images/a.jpg"),
                ("images/a.jpg", "project/images/a.jpg"),
                ("C:\\Users\\Me\\Images\\a.jpg", "images/a.jpg"),
            ]
        ),
    ],
)
def test_a_file_from_a_form_is_found_whichever_folder_was_chosen(sheet, cell, sent):
    table = f"id,title,file\n1,Boxes,{cell}\n"
    sheet.pi = send(sheet.api, table, {sent: "a"}, id=f"{cell} {sent}", strict=True)["pi"]
    assert files(sheet) == {"1": [("a.jpg", "a")]}


@extended
def test_a_file_from_a_form_is_not_taken_for_two_of_its_name(sheet):
    table = "id,title,file\n1,One,box1/p.tif\n2,Two,box2/p.tif\n"
    said = send(sheet.api, table, {"p.tif": "?"}, id="twins", dry_run=True)["plan"]
    assert said["files"] == NO_FILES | {"not_found": 2, "not_named": 1}


def test_files_come_in_their_cells_order_until_a_curator_arranges_them(sheet):
    def order(cell, title="Book"):
        sheet.ingest(f"id,title,file\n1,{title},{'|'.join(f'{x}.jpg' for x in cell.split())}\n")
        return " ".join(content for _, content in files(sheet)["1"])

    make(sheet.folder, {f"{name}.jpg": name for name in ("front", "inside", "back")})
    assert order("front inside back") == "front inside back"
    assert sheet.ingest() == {"unchanged": 2}
    (sheet.folder / "back.jpg").unlink()
    assert order("inside front back") == "inside front back"
    curate(sheet.api, sheet.rows()["1"]["pi"], file_positions={"back_jpg": 1})
    assert order("front inside back", "Album") == "back inside front"


def test_the_plan_counts_files_and_warns_of_those_that_leave_or_do_not_arrive(sheet):
    make(sheet.folder, {f"{name}.jpg": name for name in "abc"})
    sheet.ingest("id,title,file\n1,One,a.jpg|b.jpg\n2,Two,c.jpg\n")
    for name in "abc":
        (sheet.folder / f"{name}.jpg").unlink()
    make(sheet.folder, {"d.jpg": "d", "stray.jpg": "s", "unrelated.pdf": "u"})
    text = "id,title,file\n1,One,a.jpg\n2,Two,c.jpg;d.jpg\n3,Three,typo.jpg\n"
    said = plan(sheet, text, status=1)
    assert said["files"] == {"attached": 1, "kept": 2, "removed": 1, "not_found": 1, "not_named": 1}
    for warning, name in zip(said["doubts"], ("b.jpg", "typo.jpg", "stray.jpg"), strict=True):
        assert name in warning
    assert "The row's title is 'Three'" in sheet.said
    sheet.ingest(status=1)
    assert files(sheet) == {"1": [("a.jpg", "a")], "2": [("c.jpg", "c"), ("d.jpg", "d")]}


@extended
def test_a_name_that_is_only_part_of_a_stored_one_does_not_replace_it(sheet):
    make(sheet.folder, {"11.jpg": "11"})
    sheet.ingest("id,title,file\n1,One,11.jpg\n")
    assert sheet.ingest("id,title,file\n1,One,1.jpg\n", status=1)["failed"] == 1
    assert files(sheet) == {"1": [("11.jpg", "11")]}


@extended
def test_of_two_stored_files_of_one_name_the_one_that_is_still_named_stays(sheet):
    make(sheet.folder, {"master/p.tif": "master", "access/p.tif": "access"})
    sheet.ingest("id,title,file\n1,One,master/p.tif|access/p.tif\n")
    for name in ("master", "access"):
        shutil.rmtree(sheet.folder / name)
    assert sheet.ingest(None, "--strict") == {"unchanged": 2}
    sheet.ingest("id,title,file\n1,One,access/p.tif\n")
    assert files(sheet) == {"1": [("p (access).tif", "access")]}


def test_a_sheet_without_its_columns_of_files_and_parents_moves_nothing(catalogue):
    sheet, before = catalogue, files(catalogue, "call no")
    sheet.ingest("Call no,title\nA,Boxes\nB,Bags\n", *sheet.id)
    assert files(sheet, "call no") == before
    assert len(sheet.api.read(f"/entities/{sheet.pi}")["children_pi"]) == 1
    sheet.ingest(CATALOGUE, *sheet.id, "--parent-column", "")
    assert len(sheet.api.read(f"/entities/{sheet.pi}")["children_pi"]) == 2


@extended
def test_a_file_that_a_curator_removed_stays_out_though_its_column_was_away(sheet):
    make(sheet.folder, {"a.jpg": "a"})
    sheet.ingest(whole := "id,title,file\n1,One,a.jpg\n")
    sheet.api.append(sheet.rows()["1"], components_remove=["a_jpg"])
    sheet.ingest("id,title\n1,First\n", "--partial")
    sheet.ingest(whole)
    assert "a_jpg" not in sheet.rows()["1"]["components"]


def test_the_id_column_is_the_one_that_the_parent_cells_point_to(sheet):
    text = "id,Code,title,parent\n1,F,Fonds,\n2,F/1,Series,F\n3,F/1/1,Item,F/1\n"
    assert sheet.ingest(text, "--strict") == {"created": 4}
    rows = sheet.rows()
    assert rows["3"]["under"] == [rows["2"]["pi"]]


@extended
def test_another_table_under_the_same_id_is_told_which_collection_it_would_replace(sheet):
    sheet.ingest("id,title\na,Boxes\n", "--title", "Harbour")
    ark, said = sheet.report["ark"], plan(sheet, "id,title\nz,Maps\n", "--title", "Survey")
    assert (said["stored"], said["title"]) == ({"title": "Harbour", "ark": ark}, "Survey")
    assert said["doubts"][0].startswith("None of these rows is in the stored collection")
