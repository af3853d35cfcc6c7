"""Staff-only content survives every kind of copy, and no copy or older release gives it out."""

import pytest

from tests.support.closure import status, with_keys
from tests.support.release import LAST_RELEASE, released_code
from tests.support.roles import make_key
from tests.support.server import invalid, refused
from tests.support.signed import covering, vkey
from tests.support.staff_only import (
    components,
    save,
    saving,
    secret,
    staff_bytes,
    staff_fields,
    staff_files,
    with_staff,
)

EXPOSED = {"ARKE_GATEWAY_URL": "https://gateway.example.org"}


def filled(api):
    api.ok("PATCH", "/orgs/default", {"staff_only_fields": ["donor"]})
    top = api.create(staff_only_fields=["shelf"], access={"level": "open"})
    api.create(staff_only_fields=["price"], access={"level": "hidden", "until": "2090-01-01"})
    return with_staff(api, {}, {"value": 5}, {"deed.txt": secret().encode()}, parent_pi=top["pi"])


def has_them(api, entity):
    assert api.read(f"/entities/{entity['pi']}/staff-only")["inherited_staff_only_fields"] == [
        "donor",
        "shelf",
    ]
    assert staff_fields(api, entity) == {"value": 5}
    for label in ("_staff", staff_files(api, entity)["deed.txt"]):
        cid = components(api, entity)[label]
        assert (status(api, cid), status(api, cid, api.key)) == (404, 200)
    assert api.findings(status=0) == set()


def test_a_rebuild_an_import_and_a_mirror_keep_them_from_the_public(rig, fresh):
    entity = filled(api := with_keys(fresh))
    api.cli("export", backup := rig.path("car"))
    (copy := rig.store()).cli("import", backup)
    (mirror := rig.store()).cli("mirror", api.url, "--once", ARKE_KEY=make_key(api, "auditor"))
    api.stop()
    api.cli("rebuild")
    for store in (copy, mirror):
        store.key = make_key(store, "auditor")
    for store in (api, copy, mirror):
        has_them(store.start(), entity)
    invalid(saving(api, entity, fields={"shelf": "A1"}), "'shelf'")


def test_an_audit_and_a_receipt_accept_the_new_change(rig):
    entity = filled(api := with_keys(rig.server()))
    covering(api)
    events = api.get("/events", key="").json()["events"]
    told = [x for event in events for x in event["changes"] if x["type"] == "staff_only"]
    assert [change.get("fields") for change in told] == [["donor"], ["shelf"], None]
    key = vkey(api)
    assert api.cli_json("audit", api.url, "--key", key, "--state", rig.path("state"))["ok"]
    (receipt := rig.path("receipt")).write_bytes(
        api.get(f"/receipts/{entity['tip']}", key="").content
    )
    api.cli("receipt", "check", receipt, "--key", key)


def test_an_ocfl_export_has_them_under_their_names(rig, api):
    with_staff(
        api, {}, {"value": (value := secret())}, {"deed of gift.txt": (data := secret().encode())}
    )
    api.cli("export", "--ocfl", root := rig.path("ocfl"))
    assert data in [path.read_bytes() for path in root.rglob("deed of gift.txt")]
    assert any(value in path.read_text() for path in root.rglob("_staff"))


def test_a_node_that_others_can_read_takes_none(rig):
    exposed, api = rig.server(**EXPOSED), rig.server()
    entity = exposed.create()
    for reply in (
        exposed.post("/upload", files={"file": ("file", staff_bytes(value=5))}),
        exposed.post("/entities", {"components": {"_staff_1": exposed.upload(b"a")}}),
        saving(exposed, entity, fields={"value": 5}, staff_only={"value": True}),
        exposed.request("PATCH", "/orgs/default", json={"staff_only_fields": ["donor"]}),
    ):
        refused(reply, 409, "CONFLICT", "ARKE_GATEWAY_URL")
    with_staff(api, {}, {"value": 5})
    api.cli("export", backup := rig.path("car"))
    commands = ["import", backup], ["mirror", api.url, "--once"]
    for command in commands:
        assert "closed content" in rig.store(**EXPOSED).cli(*command, status=1).stderr
    api.stop()
    assert "closed content" in api.cli("serve", status=1, **EXPOSED).stderr


@pytest.mark.extended
@pytest.mark.parametrize("use", ["none", "field", "file", "list"])
def test_the_last_release_refuses_a_log_from_their_first_use(rig, use):
    api, release = rig.server(), released_code(LAST_RELEASE)
    api.create()
    if use == "list":
        api.ok("PATCH", "/orgs/default", {"staff_only_fields": ["donor"]})
    elif use != "none":
        api.create({"_staff": staff_bytes(value=5)} if use == "field" else {"_staff_1": b"deed"})
    api.cli("export", backup := rig.path("car"))
    api.stop()
    api.lose_catalog()
    for store, command in ((api, ["rebuild"]), (rig.store(), ["import", backup])):
        done = store.cli(*command, status=int(use != "none"), **release)
        assert ("this release can read" in done.stderr) == (use != "none")


@pytest.mark.extended
def test_a_released_label_that_is_now_staff_only_is_withheld_until_it_is_switched(rig):
    release = released_code(LAST_RELEASE)
    api = rig.server(**release)
    file = {"name": "_staff_list.txt", "cid": api.upload(secret().encode())}
    entity = api.ok("POST", "/curate", {"files": [file]})
    api.append(entity, {"_staff": b"another program's"})
    with_keys(api.restart(**dict.fromkeys(release, "")) or api)
    assert (status(api, file["cid"]), status(api, file["cid"], api.key)) == (404, 200)
    assert staff_files(api, entity) == {"_staff_list.txt": "_staff_list_txt"}
    save(api, entity, fields={"medium": "Ink"})
    invalid(saving(api, entity, fields={"a": 1}, staff_only={"a": True}), "another program's")
    save(api, entity, staff_only_files={"_staff_list_txt": False}, allow_opening=True)
    assert status(api, file["cid"]) == 200
    assert "_staff_list.txt" in api.get(f"/view/{entity['pi']}", key="").text
    assert api.findings(status=0) == set()
