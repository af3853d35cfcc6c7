"""A rerun or an edited table opens only what a cell or an option asks it to, and says what."""

import pytest

from arke.client import Client
from arke.ingest.operations import ingest
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.jobs.progress import SILENT
from tests.support.folders import make
from tests.support.ingesting import Sheet, below
from tests.support.release import released_code
from tests.support.restricting import level, levels, put, status_of
from tests.support.sheets import Exported

HEAD = "id,title,access,embargo,parent,file\n"


class Fonds:
    """A row with one below it and one beside it. `change` gives the top row other cells."""

    def __init__(self, sheet, way):
        self.sheet, self.api, self.way = sheet, sheet.api, way
        make(sheet.folder, {f"{x}.txt": f"{sheet.folder} {x}" for x in "ab"})

    def ingest(self, cells, *flags, title="Other", status=0):
        rows = f"a,Fonds,{cells},,a.txt", "b,Letter,,,a,b.txt", f"c,{title},,,,"
        text = "".join(f"{self.sheet.folder.name},{row}\n" for row in rows)  # unlike any other's
        self.sheet.ingest(f"note,{HEAD}{text}", *flags, status=status)
        self.report, self.said = self.sheet.report, self.sheet.said

    def change(self, cells, *flags, title="Other", status=0):
        if self.way == "rerun":
            self.ingest(cells, *flags, title=title, status=status)
            return
        table = Exported(self.api, {"pi": self.sheet.pi}, self.sheet.folder)
        table.headings += {"access", "embargo"}.difference(table.headings)
        table["Fonds"].update(zip(("access", "embargo"), cells.split(","), strict=True))
        table.rows[-1]["title"] = title
        table.apply(*flags, status=status)
        self.report, self.said = table.report, table.said

    def access(self, row_id):
        state = self.api.read(f"/entities/{self.sheet.rows()[row_id]['pi']}/access")
        return state["level"], state["until"]

    def opened(self):
        return {x["name"] or x["title"] for x in self.report.get("opens", {"items": []})["items"]}


@pytest.fixture(params=["rerun", "apply"])
def fonds(request, sheet):
    return Fonds(sheet, request.param)


def test_closing_the_top_of_a_draft_leaves_its_children_hidden(fonds):
    fonds.ingest("draft,")
    put(fonds.api, fonds.sheet.rows()["a"], "open")
    fonds.change("closed,2940")
    assert (levels(fonds.sheet), fonds.opened()) == ("cho", set())
    fonds.change("closed,2950")
    assert (levels(fonds.sheet), fonds.access("a")) == ("cho", ("closed", "2950-01-01"))


def test_the_plan_knows_that_hidden_children_stay_hidden_and_a_new_one_joins_them(sheet):
    sheet.ingest(f"{HEAD}a,A,draft,,,\nb,B,,,a,\n")
    put(sheet.api, sheet.rows()["a"], "open")
    sheet.ingest(f"{HEAD}a,A,closed,,,\nb,B,,,a,\nc,C,,,b,\n", "--dry-run")
    assert sheet.report["plan"]["access"] == {"closed": 1, "hidden": 1, "opened": 0}


@pytest.mark.parametrize(
    ("was", "cells", "words", "allowed", "opened"),
    [
        ("closed,2940", "closed,2004", "has passed", ("open", None), {"a.txt", "b.txt"}),
        (",2940", ",2930", "only closed until 2930", ("closed", "2930-01-01"), {"a.txt", "b.txt"}),
        ("hidden,", "closed,", "say only closed", ("closed", None), {"Fonds", "Letter"}),
    ],
    ids=["passed", "earlier", "narrower"],
)
def test_a_looser_cell_is_a_warning_and_opens_only_if_that_is_allowed(
    fonds, was, cells, words, allowed, opened
):
    fonds.ingest(was)
    head, before = fonds.api.read("/head"), fonds.access("b")
    fonds.change(cells, "--strict", title="New", status=1)
    [warning] = fonds.report["plan"]["doubts"]
    assert (words in warning, "row 1" in warning, fonds.api.read("/head")) == (True, True, head)
    fonds.change(cells, title="New", status=1)
    assert (fonds.report["failed"], "--allow-opening" in fonds.said) == (1, True)
    assert [fonds.access("a"), fonds.access("b")] == [before] * 2
    assert fonds.sheet.rows()["c"]["cells"]["title"] == "New"
    fonds.change(cells, "--allow-opening")
    assert ([fonds.access("a"), fonds.access("b")], fonds.opened()) == ([allowed] * 2, opened)


def test_a_cell_that_changes_to_open_says_what_it_opened(fonds):
    fonds.ingest("hidden,")
    fonds.change("open,", "--strict")
    assert (levels(fonds.sheet), fonds.opened()) == ("ooo", {"Fonds", "Letter", "a.txt", "b.txt"})
    assert "Opened the file 'b.txt' of 'Letter'" in fonds.said


def test_old_embargoes_are_ordinary(fonds):
    fonds.ingest("closed,2001")
    fonds.change("closed,2002", "--strict")
    assert levels(fonds.sheet) == "ooo"


@pytest.mark.extended
def test_in_a_draft_a_date_may_become_earlier_but_not_pass(fonds):
    fonds.ingest("closed,2940", "--access", "hidden")
    fonds.change("closed,2930", "--strict")
    fonds.change("closed,2004", status=1)
    fonds.api.ok("POST", f"/entities/{fonds.sheet.pi}/publish", {})
    assert fonds.access("b") == ("closed", "2930-01-01")


def test_a_cell_that_closes_a_curators_draft_does_not_publish_it(fonds):
    fonds.ingest(",")
    put(fonds.api, row := fonds.sheet.rows()["a"], "hidden", recursive=True)
    fonds.change("closed,", "--strict")
    assert levels(fonds.sheet) == "hho"
    fonds.api.ok("POST", f"/entities/{row['pi']}/publish", {})
    assert levels(fonds.sheet) == "cco"


def test_a_row_without_an_id_stays_closed_when_its_date_has_passed(sheet):
    make(sheet.folder, {"f": str(sheet.folder)})
    sheet.ingest("title,file,embargo\nA,f,2940\n")
    sheet.ingest("title,file,embargo\nA,f,2004\n")
    assert (status_of(sheet.api, sheet.folder / "f"), "It stays" in sheet.said) == (403, True)


@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_folder_that_would_open_a_file_fails_by_itself_and_names_it(keyed, tmp_path, is_allowed):
    def close_it_meanwhile(_plan):
        closed = {"metadata": {"title": "Staff files"}, "pay": (tmp_path / "a/f").read_bytes()}
        keyed.create(closed, access={"level": "closed"})

    make(tmp_path, {"a/f": f"{tmp_path} a", "b/f": f"{tmp_path} b"})
    options, told = IngestOptions(allow_opening=is_allowed), []
    with Client(keyed.url, keyed.key) as client:
        archive = RemoteArchive(client)
        done = ingest(archive, tmp_path, options, SILENT, told.append, show_plan=close_it_meanwhile)
    [message] = told
    assert "the file 'pay' of 'Staff files'" in message.text
    stored = "".join(folder["cells"]["title"] for folder in below(keyed, done.pi))
    found = done.ok, message.kind, stored, status_of(keyed, tmp_path / "a/f")
    assert found == ((True, "note", "ab", 200) if is_allowed else (False, "failed", "b", 403))


def test_access_open_says_what_it_opened(keyed, tmp_path):
    make(tmp_path, {"copy.txt": str(tmp_path)})
    closed = {"metadata": {"title": "Staff files"}, "pay": str(tmp_path).encode()}
    keyed.create(closed, access={"level": "closed"})
    done = keyed.cli("ingest", tmp_path, "--access", "open")
    assert "Opened the file 'pay' of 'Staff files'" in done.stderr
    assert status_of(keyed, tmp_path / "copy.txt") == 200


@pytest.mark.extended
def test_a_new_part_is_closed_by_a_closure_that_covers_nothing_below(keyed, tmp_path):
    top = keyed.cli_json("ingest", make(tmp_path, {"first": str(tmp_path)}))
    keyed.ok("POST", f"/entities/{top['pi']}/closures", {"below": False})
    make(tmp_path, {f"{n:0230}": "z" for n in range(3500)} | {"last": f"{tmp_path} last"})
    assert keyed.cli_json("ingest", tmp_path)["created"]
    assert [status_of(keyed, tmp_path / name) for name in ("first", "last")] == [403, 403]


@pytest.mark.extended
def test_a_released_server_is_sent_no_field_that_it_would_refuse(rig, tmp_path):
    api = rig.store().start(ARKE_ADMIN_KEY="k" * 40, **(release := released_code("a75a092")))
    api.key = "k" * 40
    api.env |= dict.fromkeys(release, "")  # the commands run the present code
    assert "/entities/{pi}/publish" not in api.read("/openapi.json")["paths"]
    fonds, parent = Fonds(Sheet(api, tmp_path / "in"), "apply"), api.create()
    fonds.ingest("closed,2940", "--parent", parent["pi"])
    fonds.ingest("closed,2004", status=1)
    fonds.change("hidden,2940")
    assert levels(fonds.sheet) == "hho"
    api.cli("access", fonds.sheet.rows()["a"]["pi"], "open", "--recursive")
    assert levels(fonds.sheet) == "ooo"
    api.cli("access", parent["pi"], "hidden", "--dry-run", status=1)
    assert "earlier release" in api.cli("unpublish", parent["pi"], status=1).stderr
    assert level(api, parent) == "open"
