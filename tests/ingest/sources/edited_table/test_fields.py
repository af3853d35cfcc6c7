import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from arke.ingest.sources.edited_table.spreadsheet_damage import looks_damaged
from tests.support.folders import make
from tests.support.sheets import Exported, entity, metadata, run, titles_below, version


def test_edited_cells_make_one_version_and_keep_their_kind(api, tmp_path):
    spelled = b'{"title": "A", "n": 1, "ok": true, "tags": ["a"], "size": {"cm": 1}, "gone": "x", "kept": 1.10, "huge": 1e999}'
    a, b, c = api.create({"metadata": spelled}), entity(api, "B"), entity(api, "C")
    sheet = Exported(api, entity(api, "Top", a, b, c), tmp_path)
    sheet["A"].update(n="2.50", ok="FALSE", tags="a|b", size='{"cm": 2}', gone="", title="'=A")
    sheet["B"].update(tags="x", n="many", ark=b["ark"].replace("ark:", "https://n2t.net/ark:/"))
    sheet.headings.remove("kept")
    sheet.rows.remove(sheet["C"])
    assert (sheet.apply("--dry-run"), version(api, a)) == ({"updated": 2}, 1)
    first = {"row": 1, "line": 2, "ark": a["ark"], "field": "title", "old": "A", "new": "=A"}
    assert sheet.report["plan"]["changes"][0] == first | {"title": "A"}
    assert sheet.apply("--note", "Checked") == {"updated": 2}
    state = api.read(f"/entities/{a['pi']}")
    assert (state["ver"], state["note"]) == (2, "Checked")
    stored = " ".join(api.get(f"/cat/{state['components']['metadata']}").text.split())
    assert (
        stored
        == '{ "title": "=A", "n": 2.50, "ok": false, "tags": ["a", "b"], "size": {"cm": 2}, "kept": 1.10, "huge": 1e999 }'
    )
    assert metadata(api, b) == {"title": "B", "tags": ["x"], "n": "many"}
    assert sheet.apply() == {"unchanged": 2}


def test_a_workbook_saved_by_another_program_applies_and_the_file_list_stays_right(
    resolver, tmp_path
):
    make(tmp_path, {"in/a/metadata.json": '{"title": "A", "box": "007"}', "in/a/p.txt": "p"})
    run(
        resolver,
        "export",
        resolver.cli("ingest", tmp_path / "in").stdout.strip(),
        "-o",
        path := tmp_path / "t.xlsx",
    )
    book = openpyxl.load_workbook(path)
    book.active["D1"], book.active["D2"] = "Title", "Better"
    book.save(path)
    assert "title: 'A' -> 'Better'" in run(resolver, "apply", path).stderr
    ark = book.active["A2"].value
    stored = resolver.follow(f"{ark}/metadata").content
    entry = resolver.follow(f"{ark}/_files").json()["metadata"]
    assert json.loads(stored) == {"title": "Better", "box": "007"}
    assert (entry["name"], entry["size"], entry["sha256"]) == (
        "metadata.json",
        len(stored),
        hashlib.sha256(stored).hexdigest(),
    )


@pytest.mark.parametrize(("prefer", "date"), [("source", "Ours"), ("server", "Theirs")])
def test_a_row_that_changed_since_is_merged_by_field(resolver, tmp_path, prefer, date):
    a, b = (entity(resolver, title, date="1900", note="old") for title in "AB")
    sheet = Exported(resolver, entity(resolver, "Top", a, b), tmp_path)
    for made, title in ((a, "A"), (b, "B")):
        resolver.append(
            made, {"metadata": {"title": title, "date": "Theirs", "note": "old", "more": 1}}
        )
    assert sheet.apply() == {"unchanged": 2}
    sheet["A"]["note"] = "new"
    sheet["B"].update(note="new", date="Ours")
    assert sheet.apply(status=1) == {"updated": 1, "failed": 1}
    assert (
        f"row 2 (line 3): {b['ark']}: both the source and the server have changed date"
        in sheet.said
    )
    assert metadata(resolver, a) == {"title": "A", "date": "Theirs", "note": "new", "more": 1}
    assert version(resolver, b) == 2
    assert sheet.apply("--prefer", prefer) == {"updated": 1, "unchanged": 1}
    assert metadata(resolver, b) == {"title": "B", "date": date, "note": "new", "more": 1}


def test_tables_applied_at_once_lose_no_edit_and_create_a_row_once(resolver, tmp_path):
    rows = [entity(resolver, f"R{n}") for n in range(20)]
    top, paths = entity(resolver, "Top", *rows), []
    for field in "abcd":
        lines = [f"{row['ark']},1,,{field}\n" for row in rows]
        make(tmp_path, {f"{field}.csv": f"ark,version,title2,{field}\n{''.join(lines)},,New,\n"})
        paths.append(tmp_path / f"{field}.csv")
    with ThreadPoolExecutor(4) as threads:
        reports = list(
            threads.map(
                lambda path: resolver.cli_json("table", "apply", path, "--parent", top["pi"]), paths
            )
        )
    assert len({report["new"][0]["ark"] for report in reports}) == 1
    assert len(resolver.read(f"/entities/{top['pi']}")["children_pi"]) == 21
    assert all(metadata(resolver, row).keys() == {"title", *"abcd"} for row in rows)


def test_a_bad_row_never_stops_the_rest(rig, tmp_path):
    api = rig.server()
    api.ok("POST", "/orgs", {"slug": "theirs"})
    rows = {
        t: entity(api, t, size={"cm": 1}, long="x" * (40_000 if t == "cut" else 1))
        for t in ("good", "twice", "same", "json", "cut", "future", "swallow")
    }
    foreign, opaque = (
        api.create({"metadata": {"title": "foreign"}}, org="theirs"),
        api.create({"metadata": b"[1]"}),
    )
    top = entity(api, "Top", *rows.values(), foreign, opaque)
    api.key = api.cli("key", "create", "--org", "default").stdout.strip()
    sheet = Exported(api, top, tmp_path)
    for title in ("good", "foreign", ""):
        sheet[title]["title"] = "Edited"
    sheet["json"]["size"], sheet["future"]["version"] = '{"cm": ', "9"
    sheet["cut"]["long"] = "y" + sheet["cut"]["long"]
    sheet["swallow"]["title"] = f"x\n{top['ark']},1,,y"
    sheet.rows += [sheet["same"], sheet["twice"] | {"title": "Other"}, {"ark": "ark:12345/none"}]
    for flags in (["--dry-run"], []):
        assert sheet.apply(*flags, status=1) == {"updated": 1, "unchanged": 2, "failed": 9}
    for cause in (
        "different cells",
        "valid JSON",
        "too long for a cell",
        "no version 9",
        "swallowed",
        "'theirs'",
        "no JSON object",
        "ark:12345/none",
    ):
        assert cause in sheet.said
    assert [title for title, made in rows.items() if version(api, made) > 1] == ["good"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("id,title\n1,A\n", "no column 'ark'"), ("ark,a,a\n,1,2\n", "both called 'a'")],
)
def test_a_table_that_is_no_export_is_refused(resolver, tmp_path, text, cause):
    assert (
        cause in run(resolver, "apply", make(tmp_path, {"t.csv": text}) / "t.csv", status=1).stderr
    )


def test_a_spreadsheets_own_damage_is_a_doubt(resolver, tmp_path):
    row = entity(resolver, "A", box="007")
    sheet = Exported(resolver, entity(resolver, "Top", row), tmp_path)
    sheet["A"]["box"] = "7"
    assert (sheet.apply("--strict", status=1), version(resolver, row)) == ({}, 1)
    assert "box: '007' to '7'" in sheet.said
    assert sheet.apply() == {"updated": 1}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("ark,title\n{ark},B\n", "have no version"),
        ("ark,version,title\n,1,A\n", "created a second time"),
        ("ark,version,title,box\n{ark},1,A\n", "end early"),
    ],
)
def test_a_table_that_has_lost_cells_is_a_doubt(resolver, tmp_path, text, doubt):
    row = entity(resolver, "A", box="1")
    path = make(tmp_path, {"t.csv": text.format(**row)}) / "t.csv"
    assert doubt in run(resolver, "apply", path, "--parent", row["pi"], "--strict", status=1).stderr
    assert version(resolver, row) == 1


def test_a_rerun_of_the_ingest_keeps_what_was_applied(resolver, tmp_path):
    source = make(tmp_path, {"t.csv": "id,title\n1,A\n2,B\n3,C\n"}) / "t.csv"
    top = resolver.cli_json("ingest", "--table", source)
    sheet = Exported(resolver, top, tmp_path)
    assert sheet.headings == ["ark", "version", "parent", "title", "id"]
    sheet["A"]["title"], sheet["C"]["parent"] = "Edited", sheet["B"]["ark"]
    sheet.rows.insert(1, {"title": "New"})
    assert sheet.apply() == {"created": 1, "updated": 2, "unchanged": 1}
    assert resolver.cli_json("ingest", "--table", source)["updated"] == 0
    assert titles_below(resolver, top) == ["Edited", "New", "B"]


def test_damage_is_told_from_a_correction():
    damage = [
        *(("1e5", "100000"), ("1.10", "1,1"), ("12345678901234567", "12345678901234500"), ("123456789012", "1.23457E+11")),
        *(("1902-03", "Mar-02"), ("1902-03", "01/03/1902"), ("1902-03", "1902-03-01 00:00:00"), ("1902-03", "791")),
        *(("3-4", "04-Mar"), ("3/4", "3/4/2026"), ("1950-06-07", "6/7/1950"), ("Łódź", "?ód?"), ("é", "Ã©"), ("-a", "#NAME?")),
        *(("1234.5", "1,234.5"), ("1234.5", "1\xa0234,5"), ("é a", "e\u0301\xa0a")),
    ]  # fmt: skip
    corrections = [
        ("007", "008"),
        ("1902", "1903"),
        ("1902-03", "1902-04"),
        ("1902-03", "1902"),
        ("1902-03", "1902-03-17"),
        ("Lodz", "Łódź"),
        ("12345678901234567", "12345678901234568"),
    ]
    assert [pair for pair in damage + corrections if looks_damaged(*pair)] == damage
