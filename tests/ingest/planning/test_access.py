"""What an ingest keeps from the public, and what it does not bring back."""

import json
import re
import shlex

import pytest

from arke.client import Client
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.report import RunReport
from arke.ingest.run import IngestRun
from tests.support.folders import counts, make
from tests.support.ingesting import Sheet, below, cells, curate
from tests.support.restricting import level, levels, put


def destroy(api, entity, *labels):
    body = {"components": labels or None, "reason": "Order", "confirm": entity["pi"]}
    return api.ok("POST", f"/entities/{entity['pi']}/destroy", body)


@pytest.mark.extended
def test_nothing_of_a_hidden_ingest_is_public_at_any_step_and_a_cut_run_goes_on(rig, tmp_path):
    api = rig.server(ARKE_ADMIN_KEY="k" * 40)
    api.key, seen = "k" * 40, []
    # More items than one batch holds, and a folder that needs parts.
    files = {f"{n}/f": f"secret {n}" for n in range(501)} | {
        f"z/{n:0230}": "z" for n in range(3500)
    }
    folder = make(tmp_path / "in", files)

    class Watched(Client):
        def __init__(self):
            super().__init__(api.url, api.key)
            self._send, self._http.send = self._http.send, self.send

        def send(self, method, path, *rest):
            if path == "/batch" and path in seen:
                raise KeyboardInterrupt
            reply = self._send(method, path, *rest)
            for file in reply[:3] + reply[-3:] if path.startswith("/upload") else ():
                assert api.get(f"/cat/{file['cid']}", key="").status_code == 404
            seen.append(path)
            return reply

    with Watched() as client, pytest.raises(KeyboardInterrupt):
        ingest = IngestRun(
            RemoteArchive(client), folder, IngestOptions(id="in", access="hidden"), RunReport(print)
        )
        ingest.plan(), ingest.write()
    assert (api.read("/entities")["total"], api.get("/entities", key="").json()["total"]) == (
        500,
        0,
    )

    top = api.cli_json("ingest", folder, "--id", "in")
    assert (top["unchanged"], api.get("/entities", key="").json()["total"]) == (500, 0)
    first = api.read(f"/entities/{top['pi']}")["children_pi"][0]
    origins = [r["inherited_from"] for r in api.read(f"/entities/{first}/access")["restrictions"]]
    assert origins == [top["pi"]]
    assert put(api, top, "open", recursive=True)["left"] == []
    assert api.get("/entities", key="").json()["total"] == 500 + top["created"] > 503


@pytest.mark.parametrize(
    ("asked", "stored", "count"),
    [
        ("closed", {"level": "closed", "only": ["1902_txt"], "recursive": True}, 2),
        ("closed", {"level": "closed", "until": "2940-01-01", "recursive": True}, 2),
        ("hidden", {"level": "hidden", "until": "2940-01-01", "recursive": True}, 2),
        ("closed", {"level": "closed"}, 1),
        ("closed", {"level": "hidden", "recursive": True}, 0),
    ],
)
def test_a_rerun_warns_of_all_that_is_less_restricted_than_it_asks(
    keyed, tmp_path, asked, stored, count
):
    make(tmp_path, {name: f"{tmp_path} {name}" for name in ("1902.txt", "1903.txt", "box/a.txt")})
    put(keyed, keyed.cli_json("ingest", tmp_path), **stored)
    said = keyed.cli("ingest", tmp_path, "--access", asked).stderr
    assert re.findall(r"(\d+) will stay less restricted", said) == [str(count)] * bool(count)


def test_a_rerun_restricts_what_is_new_and_says_what_it_leaves(keyed, tmp_path):
    def ingest(files, *flags, status=0):
        done = keyed.cli("ingest", make(tmp_path, files), "--json", *flags, status=status)
        top = json.loads(done.stdout)
        return top, [level(keyed, e) for e in [top, *below(keyed, top["pi"])]], done.stderr

    ingest({"a/1": "rerun 1"})
    top, found, said = ingest({"b/2": "rerun 2"}, "--access", "closed", "--strict")
    assert found == ["open", "open", "closed"]
    assert f"`arke access {top['ark']} closed --recursive`" in said
    assert "will not be hidden" in ingest({"a/3": "3"}, "--access=hidden", "--strict", status=1)[2]
    _, found, _ = ingest({"b/c/4": "rerun 4"})
    assert found == ["open", "open", "closed", "closed"]
    put(keyed, top, "hidden")
    _, found, said = ingest({"d/5": "rerun 5"}, "--access", "open")
    assert (found, "opens nothing" in said) == (
        ["hidden", "open", "closed", "hidden", "closed"],
        True,
    )


def test_what_goes_under_a_restricted_entity_from_elsewhere_is_restricted(sheet):
    draft = sheet.api.create(access={"level": "hidden"})
    sheet.ingest(f"id,title,parent\na,Outer,{draft['ark']}\nb,Inner,a\nc,Apart,\n")
    assert levels(sheet) == "hho"
    sheet.ingest(None, "--parent", draft["pi"])
    assert (levels(sheet), level(sheet.api, {"pi": sheet.pi})) == ("hhh", "hidden")


def test_cells_restrict_their_rows_and_a_rerun_follows_only_those_that_changed(sheet):
    text = (
        "id,title,Access,Embargo Date,publicationStatus,parent\n"
        "a,A,Open,,Published,\nb,B,,31/12/2999,,\nc,C,,,Draft,\nd,D,,,Published,c\n"
        "e,E,opne,,,\nf,F,restricted,,,\ng,G,closed,2001,,\n"
    )
    sheet.ingest(text, "--dry-run")
    assert sheet.report["plan"]["access"] == {"closed": 2, "hidden": 3, "opened": 0}
    assert "row 5 (line 6): 'opne'" in sheet.report["plan"]["doubts"][0]
    assert "'Embargo Date' gives the embargo" in sheet.said
    sheet.ingest()
    assert (levels(sheet), sheet.ingest()) == ("ochhhco", {"unchanged": 8})

    rows = sheet.rows()
    put(sheet.api, rows["b"], "open"), put(sheet.api, rows["f"], "hidden")
    text = text.replace(",B,", ",B2,").replace("restricted", "open").replace("opne", "open")
    sheet.ingest(text := text.replace("A,Open", "A,Closed") + "h,H,,,,d\n")
    assert levels(sheet) == "cohhohoh"
    sheet.ingest("id,title\n" + "".join(f"{x},{x}\n" for x in "abcdefgh"))
    assert levels(sheet) == "cohhohoh"


def test_a_changed_cell_reaches_the_rows_below_and_opens_no_more_than_it_closed(sheet):
    def ingest(status, *flags, more=""):
        text = (
            f"id,title,access,parent\na,Fonds,{status},\nb,Series,,a\nc,File,,b\nd,Own,closed,b\n"
        )
        sheet.ingest(text + more, *flags)
        return levels(sheet)

    assert (ingest("Draft", "--access", "closed"), ingest("Published")) == ("hhhh", "cccc")
    put(sheet.api, {"pi": sheet.pi}, "open", recursive=True)
    assert (levels(sheet), ingest("Draft", more="e,New,,c\n")) == ("oooc", "hhhhh")
    assert ingest("Published", more="e,New,,c\nf,Newer,,c\n") == "ooocoo"
    put(sheet.api, sheet.rows()["a"], "closed", recursive=True)
    assert (ingest("Draft"), ingest("Published")) == ("hhhh", "cccc")


def test_the_plan_counts_those_whose_level_then_changes(sheet):
    def planned(text, *flags, status=0):
        before = levels(sheet) if hasattr(sheet, "pi") else ""
        sheet.ingest(text, "--dry-run", *flags, status=status)
        counts = sheet.report["plan"].get("access", {})
        sheet.ingest(None, *flags, status=status)
        return {name: count for name, count in counts.items() if count}, before, levels(sheet)

    head = "id,title,access,embargo,parent,file\n"
    rest = "b,B,,,a,\nc,C,,,b,\nd,D,closed,2001-01-01,,\ne,E,closed until 2002,,,\nf,F,closed,,,\n"
    assert planned(f"{head}a,A,,,,\n{rest}") == ({"closed": 1}, "", "oooooc")
    assert planned(f"{head}a,A2,,,,\n{rest}") == ({}, "oooooc", "oooooc")
    assert planned(f"{head}a,A,hidden,,,absent\n{rest}", status=1) == ({}, "oooooc", "oooooc")
    assert planned(f"{head}a,A,,,f,\n{rest}") == ({"closed": 3}, "oooooc", "cccooc")
    some = sheet.api.create({"x": sheet.pi.encode()}, access={"level": "closed", "only": ["x"]})
    assert planned(None, "--parent", some["pi"])[0] == {"partly_closed": 3}
    draft = sheet.api.create(access={"level": "hidden"})
    assert planned(None, "--parent", draft["pi"])[::2] == ({"hidden": 7}, "hhhhhh")


@pytest.mark.parametrize(
    ("heading", "shut", "other", "name"),
    [
        ("Restricted", "yes", "no", "embargo"),
        ("Embargoed?", "TRUE", "FALSE", "embargo"),
        ("Restricted until", "2999-01-01", "2001-01-01", "embargo"),
        ("Access conditions", "Closed", "Open", "access level"),
        ("Visibility", "restricted", "public", "access level"),
    ],
)
def test_a_column_that_looks_like_access_is_a_doubt_that_names_its_map(
    sheet, heading, shut, other, name
):
    mark = sheet.folder.name
    text = f"id,title,access,{heading}\na{mark},A,,{shut}\nb{mark},B,,{other}\n"
    sheet.ingest(text, "--strict", status=1)
    [doubt] = sheet.report["plan"]["doubts"]
    taken, as_text = (shlex.split(x.partition(". If")[0])[0] for x in doubt.split("--map ")[1:])
    assert taken == f"{heading}={name}"
    sheet.ingest(None, "--strict", "--map", as_text)
    assert (sheet.ingest(None, "--strict"), levels(sheet)) == ({"unchanged": 3}, "oo")
    sheet.ingest(None, "--strict", "--map", taken)
    assert levels(sheet) == "co"


def test_a_draft_that_a_release_published_is_hidden_by_an_unchanged_sheet(sheet):
    sheet.ingest("id,title,publicationStatus\nr,Released,Draft\n")
    row = sheet.rows()["r"]
    record = sheet.api.read(f"/cat/{row['components']['_folder']}")
    del record["access"]  # all else is as a release wrote it
    sheet.api.append(row, {"_folder": record}, access={"level": "open"})
    assert (levels(sheet), sheet.ingest()["updated"], levels(sheet)) == ("o", 1, "h")


def test_a_column_of_prose_can_be_called_text_also_afterwards(sheet):
    sheet.ingest("id,title,Access\np,Prose,By appointment\n")
    assert (levels(sheet), "--map 'Access=access note'" in sheet.said) == ("h", True)
    sheet.ingest(None, "--map", "Access=access note", "--strict")
    assert (levels(sheet), sheet.ingest(None, "--strict")) == ("o", {"unchanged": 2})


def test_a_destroyed_file_is_skipped_on_a_rerun_and_on_a_first_run(keyed, tmp_path):
    folder = make(tmp_path / "in", {"gone.txt": "to be destroyed", "kept.txt": "kept"})
    destroy(keyed, keyed.cli_json("ingest", folder), "gone_txt")
    for flags, files, expected in [
        ([], {}, "unchanged"),
        ([], {"new.txt": "new"}, "updated"),
        (["--id", "another"], {}, "created"),
        (["--id", "another"], {}, "unchanged"),
    ]:
        done = keyed.cli("ingest", make(folder, files), "--json", *flags)
        assert counts(json.loads(done.stdout)) == {expected: 1, "skipped": 1}
        assert "gone.txt: it was destroyed on 20" in done.stderr
    assert counts(keyed.cli_json("ingest", folder / "gone.txt")) == {"skipped": 1}


@pytest.mark.parametrize(
    ("labels", "is_curated"),
    [(["metadata"], False), (["metadata"], True), (["_files"], False), ([], False)],
    ids=str,
)
def test_a_rerun_goes_on_around_a_destroyed_description(sheet, labels, is_curated):
    api, mark = sheet.api, sheet.folder.name
    text = f"id,title,parent\nx,Secret {mark},\ny,Child {mark},x\n"
    sheet.ingest(text)
    row = sheet.rows()["x"]
    if is_curated:
        curate(api, row["pi"], description={"date": "1902"})
        sheet.ingest(text := text.replace("Child", "Kid"))
    destroy(api, row, *labels)
    before = api.read(f"/entities/{row['pi']}")["components"]
    assert sheet.ingest().keys() <= {"unchanged", "skipped"}
    text = text.replace("Secret", "Secret!").replace("y,", "y,New ") + f"z,Third {mark},x\n"
    assert sheet.ingest(text)["created"] == 1
    assert sheet.ingest().keys() == {"unchanged", "skipped"}

    after = api.read(f"/entities/{row['pi']}")
    assert [cells(api, pi)["title"][:3] for pi in after["children_pi"]] == ["New", "Thi"]
    for cid in set(after["components"].values()).difference(before.values()):
        assert "Secret" not in api.get(f"/cat/{cid}").text


def test_a_table_can_be_stored_after_the_only_empty_file_list_was_destroyed(rig, tmp_path):
    sheet = Sheet(rig.server(), tmp_path / "in")
    sheet.ingest("id,title\na,A\n", "--id", "first", "--title", "First")
    destroy(sheet.api, {"pi": sheet.pi})
    assert sheet.ingest("id,title\nb,B\n", "--id", "second") == {"created": 2}
    assert sheet.ingest("id,title\nb,B\nc,C\n", "--id", "second")["created"] == 1
    assert sheet.order() == "bc"
