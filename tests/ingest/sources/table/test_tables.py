import json

import pytest

from tests.support.folders import contents, counts, make, restored
from tests.support.parts import outside

URL = "https://example.org/"


def ingest(api, table, *flags, status=0):
    done = api.cli("ingest", "--table", table, "--json", *flags, status=status)
    return json.loads(done.stdout), done.stderr


def test_rows_become_entities_with_files_parents_and_their_own_arks(resolver, tmp_path):
    elsewhere = resolver.create()
    rows = f"Call No;Title;File;Parent;ARK\n007;Café;caf\u00e9.tif|scans\\b.tif;s1;ark:/13030/t7-1\ns1;Series;;{elsewhere['ark']};\n"
    make(tmp_path, {"list.csv": rows.encode("cp1252"), "cafe\u0301.tif": "1", "scans/b.tif": "2"})
    report, said = ingest(resolver, tmp_path / "list.csv", "--id-column", "call no")
    assert (counts(report), "Windows-1252" in said) == ({"created": 3}, True)
    assert resolver.follow("ark:13030/t71/metadata").json()["call no"] == "007"
    assert resolver.follow("ark:13030/t71").json()["ark"] == "ark:13030/t71"
    assert set(contents(restored(resolver, report["ark"]) / "s1/007")) == {
        "metadata.json",
        "cafe\u0301.tif",
        "b.tif",
    }
    assert resolver.cli_json("show", elsewhere["pi"])["tree"]["children"][0]["title"] == "Series"
    make(tmp_path, {"list.csv": ("A title\r\n\r\n" + rows.replace(";", "\t")).encode("utf-16")})
    assert counts(ingest(resolver, tmp_path / "list.csv", "--id-column", "Call No")[0]) == {
        "unchanged": 3
    }


def test_a_bad_row_is_named_and_a_rerun_adds_only_that_row(api, tmp_path):
    make(tmp_path, {f"{n}.tif": str(n) for n in range(1, 101) if n != 41})
    make(tmp_path, {"t.csv": "id,file\n" + "".join(f"{n},{n}.tif\n" for n in range(1, 101))})
    report, said = ingest(api, tmp_path / "t.csv", status=1)
    assert counts(report) == {"created": 100, "failed": 1}
    assert "row 41 (line 42): there is no file 41.tif" in said
    make(tmp_path, {"41.tif": "41"})
    assert counts(ingest(api, tmp_path / "t.csv")[0]) == {
        "created": 1,
        "updated": 1,
        "unchanged": 99,
    }
    (tmp_path / "7.tif").unlink()
    assert counts(ingest(api, tmp_path / "t.csv")[0]) == {"unchanged": 101}


@pytest.mark.parametrize(
    ("rows", "failed", "named"),
    [
        ("1,,,\n1,,,ark:99999/x1\n", 2, "same id"),
        ("1,,,ark:99999/x1\n2,,,ark:/99999/x-1\n", 2, "row 1 (line 2) and row 2 (line 3)"),
        ("1,,2,\n2,,1,\n", 2, "own ancestor"),
        ("1,,9,\n", 1, "its parent, 9"),
        ("1,../secret,,\n", 1, "lies outside"),
        ("1,,,doi:10.1/x\n", 1, "not an ARK"),
    ],
)
def test_a_row_that_cannot_be_stored_says_why(resolver, tmp_path, rows, failed, named):
    make(tmp_path, {"secret": "s", "in/t.csv": f"id,file,parent,ark\n{rows}good,,,\n"})
    report, said = ingest(resolver, tmp_path / "in/t.csv", status=1)
    assert counts(report) == {"created": 2, "failed": failed}
    assert named in said


def test_a_real_download_imports_as_it_is_with_its_dois_reported(resolver):
    table = outside("arks/ezid-targets.tsv")
    rows = [line.split("\t") for line in table.read_text().splitlines()[1:]]
    report = resolver.cli_json("ark", "import", table, status=1)
    for (name, url), result in zip(rows, report["rows"], strict=True):
        if name.startswith("doi:"):
            assert (result["outcome"], name in result["message"]) == ("failed", True)
        else:
            assert resolver.location(name) == url
    assert counts(report) == {"created": 47, "unchanged": 6, "failed": 10}


def test_rows_that_disagree_about_an_ark_are_both_named(resolver, tmp_path):
    make(
        tmp_path,
        {"t.csv": f"ark,url\nark:99999/d1,{URL}a\nark:99999/d2,{URL}\nark:/99999/d-1,{URL}b\n"},
    )
    lines = resolver.cli("ark", "import", tmp_path / "t.csv", status=1).stdout.splitlines()
    assert [("row 1 (line 2) and row 3 (line 4)" in line) for line in lines] == [True, False, True]
    assert resolver.get("/api/v1/arks/ark:99999/d1").status_code == 404


def test_an_export_stays_text_and_imports_to_the_same_bindings(rig, tmp_path):
    first, second = rig.server(), rig.server()
    for number, what in enumerate(["=SUM(A1)", "'=1", "-3", 'é, "b"\nc']):
        first.cli("ark", "bind", f"ark:99999/e{number}", URL, f"--what={what}")
    first.cli("ark", "bind", "ark:99999/e1/part", URL)
    first.cli("ark", "withdraw", "ark:99999/e1", "--reason", "Gone")
    first.cli("ark", "export", "-o", tmp_path / "out.csv")
    assert ",'=SUM(A1)," in (tmp_path / "out.csv").read_text()
    second.cli("ark", "import", tmp_path / "out.csv")
    assert second.cli("ark", "export").stdout == first.cli("ark", "export").stdout
    assert second.read("/api/v1/arks/ark:99999/e0")["what"] == "=SUM(A1)"


def test_arks_are_minted_found_validated_and_rebound(resolver, tmp_path):
    old = "http://old.example.org/"
    ark = resolver.cli("ark", "mint", "--target", f"{old}7", "--who", "Us").stdout.strip()
    assert resolver.cli("ark", "find", f"{old}7").stdout.strip() == ark
    verdicts = resolver.cli_json("ark", "validate", ark, "ark:13030/xf93gt2x", status=1)["results"]
    assert [verdict["valid"] for verdict in verdicts] == [True, False]
    resolver.bind("ark:99999/uk1", url="http://old.example.org.uk/")
    assert counts(resolver.cli_json("ark", "rebind", "--from", old[:-1], "--to", URL)) == {
        "updated": 1
    }
    assert resolver.location(ark) == f"{URL}7"
    make(tmp_path, {"t.csv": f"ark,target\n{ark},{URL}8\nark:99999/never1,{URL}\n"})
    assert counts(resolver.cli_json("ark", "rebind", tmp_path / "t.csv", status=1)) == {
        "updated": 1,
        "failed": 1,
    }
    assert resolver.read(f"/api/v1/arks/{ark}")["who"] == "Us"


def test_a_row_that_fails_on_a_rerun_stays_where_it_was(resolver, tmp_path):
    ingest(resolver, make(tmp_path, {"t.csv": "id,parent\n1,\n2,1\n"}) / "t.csv")
    report, _ = ingest(
        resolver, make(tmp_path, {"t.csv": "id,parent\n1,\n2,11\n"}) / "t.csv", status=1
    )
    assert counts(report) == {"unchanged": 2, "failed": 1}


def test_a_rerun_says_what_it_removes_and_an_id_keeps_its_kind(resolver, tmp_path):
    ingest(resolver, make(tmp_path, {"t.csv": "id\n1\n2\n"}) / "t.csv", "--id", "kinds")
    assert (
        "2 of its children"
        in ingest(resolver, make(tmp_path, {"t.csv": "id\n"}) / "t.csv", "--id", "kinds")[1]
    )
    assert "that of a table" in resolver.cli("ingest", tmp_path, "--id", "kinds", status=1).stderr
