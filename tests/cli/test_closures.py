"""`arke publish`, `unpublish` and `closure`, and what `arke access` says before and after."""

import pytest

from arke.client import Client, WouldOpen
from tests.support.folders import make
from tests.support.restricting import status_of

NAMES = "a, 1.tif", "b.tif", "box/c.tif"


@pytest.fixture
def ark(keyed, tmp_path):
    make(tmp_path, {name: f"{tmp_path} {name}" for name in NAMES})
    return keyed.cli_json("ingest", tmp_path, "--title", "Letters")["ark"]


@pytest.fixture
def statuses(keyed, tmp_path):
    return lambda: [status_of(keyed, tmp_path / name) for name in NAMES]


def test_a_dry_run_of_access_says_what_would_open_close_and_stay_open(keyed, ark, statuses):
    keyed.cli("access", ark, "closed", "--only", "b.tif")
    head = keyed.read("/head")
    done = keyed.cli("access", ark, "closed", "--until", "2940", "--dry-run")
    assert f"Would open: 1\n  the file 'b.tif' of 'Letters' ({ark}), public from 29" in done.stdout
    assert "Would close: 1\n  the file 'a, 1.tif' of 'Letters'" in done.stdout
    assert "Would stay open below it: 1\n  'box'" in done.stdout
    assert (keyed.read("/head"), statuses()) == (head, [200, 403, 200])
    assert "Opened: 1\n  the file 'b.tif' of 'Letters'" in keyed.cli("access", ark, "open").stdout


@pytest.mark.parametrize("command", [["publish"], ["access", "open", "--recursive"]], ids=str)
def test_publishing_opens_anothers_closed_file_only_if_allowed(
    keyed, ark, statuses, tmp_path, command
):
    keyed.cli("unpublish", ark)
    assert statuses() == [404] * 3
    keyed.create({"same": (tmp_path / "b.tif").read_bytes()}, access={"level": "closed"})
    command = command[0], ark, *command[1:]
    assert "'b.tif'" in keyed.cli(*command, "--allow-opening", "--dry-run").stdout
    said = keyed.cli(*command).stdout
    assert ("'b.tif'" in said, "the file 'c.tif' of 'box'" in said) == (False, True)
    assert statuses() == [200, 403, 200]


def test_each_closure_is_added_changed_and_lifted_by_itself(keyed, ark, statuses):
    def closure(verb, *flags, status=0):
        return keyed.cli("closure", verb, ark, *flags, status=status)

    def listed():
        return keyed.cli_json("closure", "list", ark)["closures"]

    added = closure("add", "--only", NAMES[0], "--until", "2940", "--reason", "Donor")
    assert added.stdout.startswith("closed until 2940-01-01 (only a, 1.tif): Donor")
    closure("change", "--until", "March 2950")
    assert "closed until 2950-03-01 (only a, 1.tif): Donor" in closure("list").stdout
    closure("add", "--only", "c.tif")
    assert statuses() == [403, 200, 403]
    first, second = (found["id"] for found in listed())
    assert second in closure("lift", status=1).stderr
    assert "no closure 'x'" in closure("lift", "x", status=1).stderr
    assert "has passed" in closure("change", first, "--until", "2004", status=1).stderr
    assert "Say what" in closure("change", first, status=2).stderr
    assert "Would open: 1\n  the file 'c.tif'" in closure("lift", second, "--dry-run").stdout
    closure("lift", second)
    assert statuses() == [403, 200, 200]
    closure("change", "--all-files", "--no-end", "--no-below")
    assert [(x["until"], x["reason"]) for x in listed()] == [(None, "Donor")]
    assert statuses() == [403, 403, 200]
    assert "takes a key" in keyed.cli("closure", "list", ark, status=1, ARKE_KEY="").stderr


def test_an_opening_says_what_stays_restricted_below_and_tells_closures_apart(keyed, ark):
    [box] = keyed.read(f"/entities/{keyed.cli_json('access', ark, 'open')['pi']}")["children_pi"]
    keyed.cli("closure", "add", ark, "--only", "b.tif", "--until", "2930")
    said = keyed.cli("closure", "add", box, "--only", "c.tif", "--reason", "Donor").stdout
    assert said.startswith("closed (only some files)")
    assert "stay restricted: 1." in keyed.cli("access", ark, "open", "--dry-run").stderr
    keyed.cli("closure", "add", box, "--only", "c.tif", "--until", "2960")
    said = keyed.cli("access", ark, "open", "--recursive", "--dry-run").stdout
    assert "box  closed (only c.tif): Donor; closed until 2960-01-01 (only c.tif)" in said


def test_the_client_raises_would_open(keyed):
    with Client(keyed.url, keyed.key) as arke:
        files = {"a": arke.upload(b"kept from the public", access="hidden")}
        made = arke.create(files, access={"level": "hidden"})
        for refused in (
            lambda: arke.create(files, allow_opening=False),
            lambda: arke.batch([{"op": "create", "components": files}], allow_opening=False),
            lambda: arke.set_access(made["ark"], "open", allow_opening=False),
            lambda: arke.publish(made["ark"], allow_opening=False),
        ):
            with pytest.raises(WouldOpen) as refusal:
                refused()
            assert refusal.value.details["opens"]["file_count"] == 1
        assert arke.create(files)["opens"]["items"][0]["cid"] == files["a"]
