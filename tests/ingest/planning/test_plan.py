"""Looking before writing."""

import os
import pty
import re
import subprocess

import pytest

from tests.support.folders import contents, make, restored
from tests.support.ingesting import Sheet, below, cells
from tests.support.server import ARKE, clean_environment


@pytest.fixture
def sheet(resolver, tmp_path):
    return Sheet(resolver, tmp_path)


def numbered(prefix, numbers):
    return "id,title\n" + "".join(f"{prefix}{n},Map {n}\n" for n in numbers)


def test_a_dry_run_gives_the_plan_that_the_run_then_follows(sheet):
    text = "Harbour papers\n\nRef No;Object;Artist;Made;Box\nH/1;Dawn;Board;1902;7\nH/2;Tides;;;8\n"
    flags, head = (
        ("--map", "Object=title", "--map", "made=date", "--title", "Harbour"),
        sheet.api.read("/head"),
    )
    sheet.ingest(text, *flags, "--dry-run")
    assert (sheet.pi, sheet.api.read("/head")) == (None, head)
    assert sheet.report["plan"] == {
        "title": "Harbour",
        "is_first": True,
        "sheet": None,
        "encoding": "utf-8",
        "header_row": 3,
        "columns": {
            "ref no": ["id"],
            "title": ["title"],
            "artist": ["creator"],
            "date": ["date"],
            "box": [],
        },
        "headings": {
            "ref no": "Ref No",
            "title": "Object",
            "artist": "Artist",
            "date": "Made",
            "box": "Box",
        },
        "rows": [
            {"name": "H/1", "title": "Dawn", "creator": "Board", "date": "1902"},
            {"name": "H/2", "title": "Tides", "creator": None, "date": None},
        ],
        "created": 3,
        "changed": 0,
        "detached": 0,
        "unchanged": 0,
        "failed": 0,
        "doubts": [],
        "stored": None,
        "remembered": {},
        "row_counts": {"created": 2, "changed": 0, "unchanged": 0},
        "files": {"attached": 0, "kept": 0, "removed": 0, "not_found": 0, "not_named": 0},
    }
    assert sheet.ingest(None, *flags, "--strict") == {"created": 3}
    assert "H/1: Board. Dawn. 1902." in sheet.said
    assert sheet.ingest() == {"unchanged": 3}  # the names and the title are remembered
    assert ("Plan" in sheet.said, cells(sheet.api, sheet.pi)) == (False, {"title": "Harbour"})
    assert sheet.ingest(None, "--map", "") == {"updated": 3}


def test_a_column_is_never_mapped_onto_another(sheet):
    make(sheet.folder, {"sheet.csv": "id,date,made\n1,2020,1902\n"})
    done = sheet.api.cli("ingest", "--table", sheet.path, "--map", "made=date", status=1)
    assert "--map 'date=other date'" in done.stderr
    sheet.ingest(None, "--map", "made=date", "--map", "date=acquired")
    assert sheet.rows()["1"]["cells"] == {"id": "1", "date": "1902", "acquired": "2020"}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("id,colour\nnt1,red\n", "no title column"),
        ("title\nA chart\n", "no id column"),
        ("id,title\n,Blank\n", "no id in row 1"),
    ],
)
def test_a_doubt_stops_a_strict_run_and_only_warns_another(sheet, text, doubt):
    head = sheet.api.read("/head")
    assert sheet.ingest(text, "--strict", status=1) == {}
    assert (doubt in sheet.said, sheet.api.read("/head")) == (True, head)
    assert sheet.ingest() == {"created": 2}
    assert f"Warning: There is {doubt}" in sheet.said


@pytest.mark.parametrize(
    "text", [numbered("r", range(9)), "title\nOne\nTwo\nThree\n"], ids=["ids", "none"]
)
def test_a_renamed_sheet_is_told_the_id_that_keeps_its_names(sheet, text):
    created, first = sheet.ingest(text)["created"], sheet.report["ark"]
    sheet.path = sheet.path.rename(sheet.folder / "final.csv")
    sheet.ingest(None, "--strict", status=1)
    assert first in sheet.said
    assert sheet.ingest(None, "--id", re.search(r"give --id (\S+)", sheet.said)[1]) == {
        "unchanged": created
    }


def test_a_sheet_that_only_counts_like_another_is_no_doubt(sheet):
    sheet.ingest("id,title\n901,Letter\n902,Note\n", "--id", "counted")
    sheet.ingest("id,title\n901,Chart\n902,Plan\n", "--strict")
    assert "--id counted" not in sheet.said
    sheet.ingest("id,title\n901,Letter\n902,Revised\n", "--id", "copy")
    assert "--id counted" in sheet.said


@pytest.mark.parametrize(
    ("old", "new", "doubt"),
    [
        (
            "d1,A,x\nd2,B,y\nd3,C,z\n",
            "d1,O,w\nd2,A,x\nd3,B,y\nd4,C,z\n",
            "another title, as from 'A' to 'O'",
        ),
        ("d3,C", "d3a,C", "Only the id is new in row 3"),
        ("note", "remark", "no longer has 'note'"),
        ("C,z", "#REF!,z", "would be cited for row 3"),
    ],
)
def test_a_rerun_that_would_do_lasting_harm_is_a_doubt(sheet, old, new, doubt):
    text = "id,title,note\n" + "".join(
        f"d{n},{t},{x}\n" for n, t, x in zip("12345", "ABCDE", "xyzuv", strict=True)
    )
    sheet.ingest(text)
    sheet.ingest(
        text.replace("d4,D,u\n", "" if "d4" in new else "d4,D,u\n").replace(old, new),
        "--strict",
        status=1,
    )
    assert [doubt in said for said in sheet.report["plan"]["doubts"]] == [True]


def test_rows_that_a_curator_put_under_a_missing_one_count_as_detached(sheet):
    sheet.ingest(numbered("m", range(9)))
    rows = sheet.rows()
    moved = [rows[f"m{n}"]["pi"] for n in (1, 2, 3)]
    sheet.api.append({"pi": sheet.pi}, children_pi_remove=moved)
    sheet.api.append(rows["m0"], children_pi_add=moved)
    sheet.ingest(numbered("m", range(1, 9)), "--strict", status=1)
    assert sheet.report["plan"]["detached"] == 4


def test_a_partial_sheet_is_a_doubt_and_can_update_just_its_rows(sheet):
    make(sheet.folder, {"a.txt": "a"})
    whole = "id,title,note,parent,file\np,P,,,\nq,Q,,,\ns,S,n,p,a.txt\nt,T,,p,\nu,U,,s,\n"
    sheet.ingest(whole)
    sheet.ingest("id,title\ns,S2\n", "--dry-run")
    assert sheet.report["plan"]["detached"] == 4
    assert "--partial" in sheet.report["plan"]["doubts"][0]
    assert "stored: 'P', 'Q', 'T', 'U'. They would leave" in sheet.said
    assert sheet.ingest(None, "--partial", "--strict") == {"updated": 3, "unchanged": 3}
    rows = sheet.rows()
    assert (rows["s"]["cells"]["title"], rows["s"]["cells"]["note"]) == ("S2", "n")
    assert "a_txt" in rows["s"]["components"]
    sheet.ingest("id,title,parent\nt,T,q\nv,V,p\n", "--partial", "--strict")
    assert [sheet.order(x and rows[x]["pi"]) for x in (None, *"pqs")] == ["pq", "sv", "t", "u"]
    assert sheet.ingest(None, "--partial") == {"unchanged": 7}
    whole = whole.replace("S,", "S2,").replace("T,,p", "T,,q") + "v,V,,p,\n"
    assert sheet.ingest(whole) == {"unchanged": 7}


@pytest.mark.parametrize(
    ("answer", "flags", "is_written"),
    [("y\n", [], True), ("\n", [], False), ("n\n", ["--yes"], True), ("n\n", ["--json"], True)],
)
def test_a_person_at_a_terminal_is_asked(sheet, answer, flags, is_written):
    make(sheet.folder, {"sheet.csv": f"title\n{sheet.folder.name}\n"})
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer.encode())
    head = sheet.api.read("/head")
    done = subprocess.run(
        [*ARKE, "ingest", "--table", sheet.path, *flags],
        env=clean_environment() | sheet.api.env,
        stdin=terminal,
        stdout=terminal,
        stderr=subprocess.PIPE,
    )
    os.close(terminal), os.close(keyboard)
    assert (b"Go on?" in done.stderr, done.returncode) == (not flags, 1 - is_written)
    assert (sheet.api.read("/head") != head) == is_written


def test_a_row_with_another_entitys_ark_creates_nothing(sheet):
    other, total = sheet.api.create(), sheet.api.read("/entities")["total"]
    assert sheet.ingest(f"ark,title\n{other['ark']},Mine\n", status=1) == {"failed": 1}
    assert ("arke table apply" in sheet.said, sheet.api.read("/entities")["total"]) == (True, total)


def test_files_are_found_as_people_write_their_names(sheet):
    files = {
        "Scans/IMG_1.JPG": "1",
        "m/p.tif": "m",
        "a/p.tif": "a",
        "metadata.json": "x",
        "b.TIF": "B",
        "B.tif": "b",
    }
    make(sheet.folder, files)
    cell = "/scans/img_1.jpg|https://example.org/a,b;c.jpg|m\\p.tif|a/p.tif|metadata.json"
    sheet.ingest(f'id,title,files\nf1,T,"{cell}"\nf2,T,b.tif\nf3,T,/etc/hostname\n', status=1)
    assert "could be any of B.tif and b.TIF" in sheet.said
    assert "there is no file /etc/hostname" in sheet.said
    got = contents(restored(sheet.api, sheet.report["ark"]) / "f1")
    assert b"https://example.org/a,b;c.jpg" in got.pop("metadata.json")
    assert got == {
        "IMG_1.JPG": b"1",
        "p.tif": b"m",
        "p (a).tif": b"a",
        f"metadata ({sheet.folder.name}).json": b"x",
    }


@pytest.mark.parametrize("cell", ["a|b", "a; b", "a, b", "a||b", "a\nb"])
def test_a_cell_may_name_several_parents(sheet, cell):
    sheet.ingest(f'id,title,parents\na,A,\nb,B,\nc,C,"{cell}"\n')
    assert [len(row["under"]) for row in below(sheet.api, sheet.pi)] == [1, 1, 2]


def test_a_likely_id_column_that_repeats_is_not_taken(sheet):
    assert sheet.ingest("dc.identifier,title\nsame,A\nsame,B\n") == {"created": 3}
    assert "no id column" in sheet.said
