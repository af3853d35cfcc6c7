"""What was restricted stays so when it comes under another name."""

import json
import shutil

import pytest

from arke.client import Client
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.report import RunReport
from arke.ingest.run import IngestRun
from tests.support.folders import make
from tests.support.ingesting import below
from tests.support.restricting import level, put, status_of


class Folder:
    """No two tests have a file in common."""

    def __init__(self, api, root, *names, flags=()):
        self.api, self.root = api, root
        self.add(*names)
        self.ingest(*flags)

    def add(self, *names):
        make(self.root, {name: f"{self.root} {name}" for name in names})

    def ingest(self, *flags, status=0):
        done = self.api.cli("ingest", self.root, "--json", *flags, status=status)
        self.top, self.said = json.loads(done.stdout), done.stderr

    def move(self, old, new):
        (self.root / new).parent.mkdir(parents=True, exist_ok=True)
        (self.root / old).rename(self.root / new)

    def __getitem__(self, title):
        return next(e for e in below(self.api, self.top["pi"]) if e["cells"]["title"] == title)

    def statuses(self, *names):
        return [status_of(self.api, self.root / name) for name in names]


@pytest.mark.parametrize(("was", "status"), [("closed", 403), ("hidden", 404)])
def test_a_renamed_or_moved_folder_is_as_restricted_as_before(keyed, tmp_path, was, status):
    folder = Folder(keyed, tmp_path, "staff/box/a", "staff/box/b", *(f"{n}/f" for n in range(8)))
    old = folder["staff"]
    put(keyed, old, was, until="2999-01-01", reason="Personal", recursive=True)
    folder.move("staff", "new/people")
    folder.add("new/people/box/c", "new/open")
    head = keyed.read("/head")
    folder.ingest("--strict", status=1)
    [doubt] = folder.top["plan"]["doubts"]
    assert ("people" in doubt, old["ark"] in doubt, keyed.read("/head")) == (True, True, head)
    folder.ingest()
    assert [level(keyed, folder[x]) for x in ("new", "people", "box")] == ["open", was, was]
    assert folder.statuses("new/people/box/a", "new/people/box/c") == [status] * 2
    state = keyed.read(f"/entities/{folder['people']['pi']}/access")
    assert (state["until"], state["reason"]) == ("2999-01-01", "Personal")
    folder.ingest("--strict")
    assert put(keyed, folder["people"], "open", recursive=True)["left"] == []
    assert folder.statuses("new/people/box/a") == [200]


def test_a_closed_file_stays_closed_under_every_name_and_in_every_folder(keyed, tmp_path):
    folder = Folder(keyed, tmp_path, "a/master.tif", "a/copy.jpg", "b/other")
    put(keyed, folder["a"], "closed", only=["master_tif"])
    name = "a/master.tif"
    for new in ("a/second.tif", "a/third.tif", "b/third.tif", "c/fourth.tif"):
        folder.move(name, name := new)
        folder.ingest()
        assert folder.statuses(name, "a/copy.jpg", "b/other") == [403, 200, 200]
        assert f"It stays closed (only {name[2:]})" in folder.said
        assert "is also in 'a' (ark:" in folder.said or "is also in 'b' (ark:" in folder.said


@pytest.mark.extended
def test_no_request_of_a_rerun_opens_a_renamed_file_even_in_a_part(keyed, tmp_path):
    names = [f"{n:0230}" for n in range(3500)]
    folder = Folder(keyed, tmp_path, "a/secret", "b/secret", *names, flags=["--id", "parts"])
    put(keyed, folder.top, "closed", only=[names[0]])
    put(keyed, folder["a"], "closed")
    folder.move(names[0], "renamed"), folder.move("a", "z")
    with Client(keyed.url, keyed.key) as client:
        send = client._http.send

        def watched(*request):
            reply = send(*request)
            assert folder.statuses("renamed", "z/secret", "b/secret") == [403, 403, 200]
            return reply

        client._http.send = watched
        ingest = IngestRun(
            RemoteArchive(client), tmp_path, IngestOptions(id="parts"), report := RunReport(print)
        )
        ingest.plan(), ingest.write()
    assert (report.failed, level(keyed, folder["z"])) == (0, "closed")


def test_a_hidden_file_does_not_go_into_a_public_entity(keyed, tmp_path):
    folder = Folder(keyed, tmp_path, "draft/secret", "draft/more", "shown/f")
    put(keyed, folder["draft"], "hidden")
    folder.move("draft/secret", "shown/secret")
    folder.ingest()
    assert ("It is left out" in folder.said, folder.statuses("shown/secret")) == (True, [404])
    shown = folder["shown"]
    assert (level(keyed, shown), "secret" in shown["components"]) == ("open", False)
    put(keyed, folder["draft"], "open")
    folder.ingest("--strict")
    assert "secret" in folder["shown"]["components"]


def test_publishing_a_draft_leaves_closed_what_was_closed_under_an_earlier_name(keyed, tmp_path):
    folder = Folder(keyed, tmp_path, "a/f", "b/f", flags=["--access", "hidden"])
    put(keyed, folder["a"], "closed")
    folder.move("a", "c"), folder.move("b", "d")
    folder.ingest()
    put(keyed, folder.top, "open", recursive=True)
    assert folder.statuses("c/f", "d/f") == [403, 200]


def test_files_are_known_after_an_absence_and_in_a_renamed_collection(keyed, tmp_path):
    folder = Folder(keyed, tmp_path / "in", "a/f", "b/f")
    put(keyed, folder["a"], "closed")
    shutil.move(folder.root / "a", tmp_path / "away")
    folder.ingest()
    shutil.move(tmp_path / "away", folder.root / "back")
    folder.ingest()
    assert folder.statuses("back/f", "b/f") == [403, 200]
    folder.root = folder.root.rename(tmp_path / "renamed")
    folder.ingest()
    assert folder.statuses("back/f", "b/f") == [403, 200]
    folder.ingest("--id", tmp_path, "--access", "open", "--strict")
    assert folder.statuses("back/f") == [200]


def test_a_folder_that_gets_its_first_name_back_keeps_what_it_had_under_its_second(keyed, tmp_path):
    folder = Folder(keyed, tmp_path, "a/f")
    folder.move("a", "b"), folder.ingest()
    put(keyed, folder["b"], "hidden")
    folder.move("b", "a"), folder.ingest()
    assert level(keyed, folder["a"]) == "hidden"


def test_an_edited_row_without_an_id_is_as_restricted_as_before(sheet):
    def ingest(*rows, flags=()):
        text = "".join(f"{row} {sheet.folder.name},Board\n" for row in rows)
        sheet.ingest(f"title,date,creator\n{text}", *flags)
        found = below(sheet.api, sheet.pi)
        return found, "".join(level(sheet.api, row)[0] for row in found)

    rows, _ = ingest("Minutes,1901", "Staff,1902", "Letters,1903", "Maps,1904")
    put(sheet.api, rows[1], "hidden"), put(sheet.api, rows[2], "closed")
    assert ingest("Minutes,1901", "Staff files,1902", "Letters,1913", "Maps!,1904")[1] == "ohco"
    assert rows[1]["ark"] in sheet.said
    # Edited and moved, beside one that is really new.
    assert (
        ingest("Post,1913", "Minutes,1901", "Staff files,1902", "Maps!,1904", "N,1")[1] == "cohoo"
    )
    # Known only by its place.
    assert ingest("Post,1913", "Minutes,1901", "People,1922", "Maps!,1904", "N,1")[1] == "cohoo"
    assert ingest("People,1923", flags=["--partial"])[1] == "cohooh"


def test_a_row_with_a_new_id_is_as_restricted_as_before_and_another_row_is_not(sheet):
    mark = sheet.folder.name
    text = f"id,title,creator\na,Kept {mark},Board\nb,Staff {mark},Board\nc,Gone {mark},Board\n"
    sheet.ingest(text)
    put(sheet.api, sheet.rows()["b"], "hidden"), put(sheet.api, sheet.rows()["c"], "hidden")
    sheet.ingest(text.replace("b,Staff", "x,Staff").replace("c,Gone", "y,New"))
    assert [level(sheet.api, sheet.rows()[name]) for name in "xy"] == ["hidden", "open"]


def test_a_sheet_without_ids_still_opens_what_only_its_own_cell_closed(sheet):
    def ingest(text):
        sheet.ingest(text)
        return level(sheet.api, below(sheet.api, sheet.pi)[0])

    make(sheet.folder, {"f": sheet.folder.name, "g": f"{sheet.folder.name} too"})
    assert ingest("title,file,access\nA,f,closed\n") == "closed"
    assert ingest("title,file,access\nA,f,open\n") == "open"
    assert ingest("title,file,access\nB,g,closed\n") == "closed"
    assert ingest("title,file\nB,g\n") == "closed"
