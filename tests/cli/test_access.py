"""`arke access` and `arke destroy`, and what `get` and `show` make of their work."""

import os
import pty
import subprocess

import bagit
import pytest

from arke.client import ArkeError, Client
from tests.support.folders import contents, make
from tests.support.ingesting import below
from tests.support.restricting import status_of
from tests.support.server import ARKE, clean_environment


def ingested(api, folder, *names):
    """No two tests have a file in common."""
    make(folder, {name: f"{folder} {name}" for name in names})
    return api.cli_json("ingest", folder, "--title", folder)


def test_access_says_what_it_did_and_what_still_holds(keyed, tmp_path):
    top = ingested(keyed, tmp_path, "a, b.tif", "c.tif", "d.jpg", "box/e.tif")
    ark, [box] = top["ark"], below(keyed, top["pi"])
    twin = keyed.create({"same": (tmp_path / "c.tif").read_bytes()})
    only = "--only", "a, b.tif", "--only", "c.tif,e_tif,f.tif"
    done = keyed.cli("access", ark, "closed", *only, "--until", "2999-01-01", "--recursive")
    assert "closed until 2999-01-01 (only a, b.tif, c.tif, e_tif, f_tif)" in done.stdout
    assert "Entities changed: 2" in done.stdout
    assert f"c.tif in {ark} stay readable, since the open entity {twin['ark']}" in done.stderr
    assert "the label f_tif" in done.stderr

    keyed.cli("access", ark, "hidden", "--recursive")
    assert f"Inherited from {ark}: hidden" in keyed.cli("access", box["pi"]).stdout
    assert "--lift" in keyed.cli("access", box["ark"], "closed", "--reason", "Donor").stderr
    opened = keyed.cli("access", ark, "open", "--recursive").stdout
    assert f"{box['ark']}  box  closed: Donor" in opened
    assert keyed.cli_json("access", box["pi"], ARKE_KEY="")["level"] == "closed"
    assert "has passed" in keyed.cli("access", ark, "closed", "--until", "2001-01-01").stderr
    assert "give a level" in keyed.cli("access", ark, "--recursive", status=2).stderr


def test_access_names_what_it_opens_and_what_it_leaves_open(keyed, tmp_path):
    top = ingested(keyed, tmp_path, "a.tif", "b.tif", "c.jpg", "box/d.tif")
    ark, [box] = top["ark"], below(keyed, top["pi"])

    def close(*flags):
        said = keyed.cli("access", ark, "closed", *flags).stderr
        names = "a.tif", "b.tif", "c.jpg", "box/d.tif"
        return said, "".join(name[-5] for name in names if status_of(keyed, tmp_path / name) == 403)

    said, closed = close()
    assert ("stay open: 1. --recursive" in said, "no keys" in said, closed) == (True, False, "abc")
    assert close("--recursive") == ("", "abcd")
    said, closed = close("--only", "a.tif", "--recursive")
    assert (f"opened b_tif, c_jpg, d_tif in {box['ark']}," in said, closed) == (True, "a")
    said, closed = close("--only", "b.tif")
    assert ("opened a_tif," in said, closed) == (True, "b")
    assert close("--only", "c.jpg", "--add") == ("", "bc")
    assert "label f_tif" in close("--only", "f.tif", "--add")[0]


@pytest.mark.parametrize(("given", "until"), [("2940", "2940-01-01"), ("2940-03", "2940-03-01")])
def test_a_year_or_a_month_means_its_first_day(keyed, given, until):
    pi = keyed.create({"a": given.encode()})["pi"]
    assert keyed.cli_json("access", pi, "closed", "--until", given)["until"] == until
    assert "until" in keyed.cli("access", pi, "closed", "--until", "3/4/2940", status=1).stderr


def test_closing_says_that_without_keys_the_local_user_sees_all(rig):
    api = rig.server()
    pi = api.create()["pi"]
    assert "`arke key create`" in api.cli("access", pi, "hidden").stderr
    assert "`arke key create`" in api.cli("access", pi, "closed", ARKE_KEY="unneeded").stderr
    assert api.cli("access", pi, "open").stderr == ""


def test_a_wrong_key_is_called_wrong(keyed, tmp_path):
    made = keyed.create({"a": b"behind a key"}, access={"level": "hidden"})
    ark, sheet = made["ark"], make(tmp_path, {"t.csv": f"ark,title\n{made['ark']},New\n"}) / "t.csv"
    for command in [
        ("access", ark, "open"),
        ("access", made["pi"]),
        ("show", ark),
        ("get", ark, "-o", tmp_path / "out"),
        ("destroy", ark, "--dry-run"),
        ("table", "apply", sheet),
    ]:
        assert "key is unknown" in keyed.cli(*command, status=1, ARKE_KEY="wrong").stderr
    assert "key" not in keyed.cli("show", ark, status=1, ARKE_KEY="").stderr
    assert "key" not in keyed.cli("show", f"{ark}x", status=1).stderr


def test_destroy_names_the_entities_and_the_files_as_people_know_them(keyed, tmp_path):
    top = ingested(keyed, tmp_path / "in", "a.txt", "old.txt")
    (tmp_path / "in/old.txt").unlink()
    keyed.cli("ingest", tmp_path / "in", "--title", "Staff files")
    keyed.create({"same": (tmp_path / "in/a.txt").read_bytes(), "metadata": {"title": "A copy"}})
    shown = keyed.cli("destroy", top["ark"], "--dry-run").stdout
    for words in ("'Staff files'", "a.txt (a_txt)", "old.txt", "'A copy'", "cannot be taken back"):
        assert words in shown


def test_destroy_shows_what_will_go_and_needs_a_yes(keyed, tmp_path):
    top = ingested(keyed, tmp_path, "a.txt", "b.txt")
    ark, head = top["ark"], keyed.read("/head")
    command = "destroy", ark, "--component", "a.txt", "--reason", "Order"
    assert "a_txt" in keyed.cli(*command, "--dry-run", "--yes").stdout
    assert "Nothing was destroyed" in keyed.cli(*command, status=1).stderr
    for narrower in (f"{ark}/a_txt", f"{ark}.v1"):
        done = keyed.cli("destroy", narrower, "--reason", "Order", "--yes", status=1)
        assert "one version or file" in done.stderr
    assert keyed.read("/head") == head

    twin = keyed.create({"same": (tmp_path / "a.txt").read_bytes()})
    assert twin["pi"] in keyed.cli(*command, "--yes", status=1).stderr
    done = keyed.cli_json(*command, "--yes", "--everywhere")
    assert keyed.get(f"/cat/{done['files'][0]['cid']}").status_code == 410

    keyed.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn"})
    keyed.cli("destroy", f"{ark}/b_txt", "--reason", "Order", "--yes", status=1)
    assert keyed.cli_json("access", ark, "closed")["level"] == "closed"
    assert keyed.cli_json("destroy", ark, "--reason", "Order", "--yes")["tombstone"]


@pytest.mark.parametrize(("answer", "status"), [("y\n", 410), ("\n", 200)])
def test_a_person_at_a_terminal_is_asked_before_a_destruction(keyed, answer, status):
    made, cid = keyed.create({"a": answer.encode()}), keyed.upload(answer.encode())
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer.encode())
    subprocess.run(
        [*ARKE, "destroy", made["pi"], "--reason", "Order", "--key", keyed.key],
        env=clean_environment() | keyed.env,
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
    )
    os.close(terminal), os.close(keyboard)
    assert keyed.get(f"/cat/{cid}").status_code == status


def test_get_and_show_name_what_is_withheld_and_deliver_the_rest(keyed, tmp_path):
    names = "open.txt", "closed.txt", "gone.txt", "draft/x.txt", "erased/y.txt"
    top = ingested(keyed, tmp_path / "in", *names)
    draft, erased = (row["pi"] for row in below(keyed, top["pi"]))
    with Client(keyed.url, keyed.key) as arke:
        arke.set_access(
            top["ark"], "closed", only=["closed_txt"], until="2999-01-01", reason="Will"
        )
        arke.set_access(draft, "hidden")
        arke.destroy(top["ark"], "Order", components=["gone_txt"])
        arke.destroy(erased, "Order")
    done = keyed.cli("get", top["ark"], "-o", bag := tmp_path / "bag", "--bag", ARKE_KEY="")
    assert contents(bag / "data") == {"open.txt": f"{tmp_path}/in open.txt".encode(), erased: None}
    shown = keyed.cli("show", top["ark"], ARKE_KEY="").stdout
    for said in (done.stderr, shown, " ".join(bagit.Bag(str(bag)).info["Left-Out"])):
        for words in ("closed until 2999-01-01", ": Will", "destroyed on 20", ": Order", draft):
            assert words in said
        assert "draft" not in said
    assert (bagit.Bag(str(bag)).is_valid(), "Access   closed" in shown) == (True, True)
    keyed.cli("get", f"{top['ark']}/closed_txt", "-o", tmp_path / "one", status=1, ARKE_KEY="")
    whole = keyed.cli_json("get", top["ark"], "-o", tmp_path / "all")
    assert (whole["files"], whole["left_out"][0]["name"]) == (3, "gone.txt")


def test_the_client_stores_a_draft_that_is_never_public(keyed):
    with Client(keyed.url, keyed.key) as arke, Client(keyed.url) as public:
        cid = arke.upload(b"a draft", access="hidden")
        assert keyed.get(f"/cat/{cid}", key="").status_code == 404
        made = arke.create({"a": cid}, access={"level": "closed", "reason": "Will"})
        with pytest.raises(ArkeError, match="Will"):
            public.read(cid)
        assert public.access(made["ark"])["level"] == "closed"


def test_a_name_is_found_though_its_accents_are_stored_in_another_form(keyed, tmp_path):
    top = ingested(keyed, tmp_path, "Re\u0301sume\u0301.txt", "b.txt")
    plan = keyed.cli_json("destroy", top["ark"], "--component", "R\xe9sum\xe9.txt", "--dry-run")
    assert [file["labels"] for file in plan["files"]] == [["Re\u0301sume\u0301_txt"]]
