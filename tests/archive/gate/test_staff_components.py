"""A staff-only component seems absent to all but staff, whatever its entity's access."""

import json

import pytest

from arke.ipld.cid import Cid
from tests.support import pictures
from tests.support.closure import CHUNK, destroy, file_of, set_access, status, unique, with_keys
from tests.support.release import LAST_RELEASE, released_code
from tests.support.rig import CATALOGS
from tests.support.roles import change_actor, id_of, make_key
from tests.support.server import refused
from tests.support.signed import covering


@pytest.fixture(scope="module")
def keyed(api):
    with_keys(api)
    api.reader = make_key(api, "reader", "default")
    return api


def fields():
    return json.dumps({"schema": "arke/staff@v1", "salt": unique(32).decode()}).encode()


def test_no_route_gives_it_even_from_a_warm_cache(keyed):
    api, large, picture, name = keyed, unique(CHUNK + 50), pictures.another(), unique().decode()
    files = {"_staff": fields(), "_staff_1": large, "_staff_2": picture}
    made = api.create(files | {"_staff_3": [{"id": "1", "name": name}], "a": unique()})
    pi, cids = made["pi"], [file_of(api, made, f"_staff{x}") for x in ("", "_1", "_2", "_3")]
    blocks = [*cids, Cid.of(large[CHUNK:])]
    paths = [f"/ipfs/{cid}?format={form}" for cid in blocks for form in ("raw", "car")]
    paths += [f"/cat/{cid}" for cid in blocks]
    paths += [*pictures.views_of(cids[2]), f"/outlines/{cids[1]}"]
    paths += [f"/entities/{pi}/records/_staff_3", f"/{made['ark']}/_staff_1"]
    for path in paths:
        given = api.get(path, key=api.ours)
        assert given.ok and given.headers["Cache-Control"] == "private, no-store", path
        for key in ("", api.reader, api.theirs):
            assert api.get(path, key=key).status_code == 404, path

    covering(api)
    secrets = files["_staff"], large[:40], large[CHUNK:], picture, name.encode()
    whole = [f"/ipfs/{root}?format=car" for root in (made["tip"], api.read("/head")["cid"])]
    assert all(secret in api.get(path).content for path in whole for secret in secrets)
    for key in ("", api.reader):
        for path in (*whole, f"/receipts/{made['tip']}", f"/view/{pi}"):
            reply = api.get(path, key=key)
            assert reply.ok and not any(secret in reply.content for secret in secrets), path
        assert api.ok("POST", "/batch/read", {"cids": blocks}, key=key)["files"] == {}


def test_no_change_of_access_opens_it_or_admits_to_it(keyed):
    api, top = keyed, keyed.create()
    made = api.create({"_staff_1": unique()}, parent_pi=top["pi"], access={"level": "hidden"})
    cid = file_of(api, made, "_staff_1")
    for change in (
        lambda: api.ok("POST", f"/entities/{made['pi']}/publish", {}),
        lambda: set_access(api, made, "closed", only=["_staff_1"], until="2200-01-01"),
        lambda: set_access(api, made, "open"),
        lambda: set_access(api, top, "closed", recursive=True),
        lambda: set_access(api, top, "open", recursive=True),
    ):
        reply = change()
        assert cid not in str(reply["opens"])
        assert [status(api, cid, key) for key in ("", api.reader, api.ours)] == [404, 404, 200]


@pytest.mark.parametrize("level", ["open", "closed", "hidden"])
def test_naming_it_under_a_public_label_is_an_opening(keyed, level):
    api = keyed
    cid = file_of(api, api.create({"_staff_1": unique()}), "_staff_1")
    body = {"components": {"a": cid}, "access": {"level": level}, "allow_opening": False}
    [item] = refused(api.post("/entities", body), 409, "WOULD_OPEN")["opens"]["items"]
    assert (item["cid"], item["was"], status(api, cid, api.reader)) == (cid, "never", 404)
    api.ok("POST", "/entities", body | {"components": {"_staff_2": cid}})
    assert status(api, cid, api.reader) == 404
    assert api.ok("POST", "/entities", body | {"allow_opening": True})["opens"]["file_count"] == 1


@pytest.mark.parametrize("label", ["metadata", "_files", "_folder", "bagit_txt"])
def test_naming_it_as_a_description_is_an_opening(keyed, label):
    api, other = keyed, keyed.create()
    made = api.create({"_staff": fields(), "_staff_1": {"title": unique().decode()}})
    for cid in (file_of(api, made, "_staff"), file_of(api, made, "_staff_1")):
        body = {"components": {label: cid}, "allow_opening": False}
        for path, more in (
            ("/entities", {}),
            ("/entities", {"access": {"level": "hidden"}}),
            (f"/entities/{other['pi']}/versions", {"expect_tip": other["tip"]}),
        ):
            [item] = refused(api.post(path, body | more), 409, "WOULD_OPEN")["opens"]["items"]
            assert (item["cid"], status(api, cid)) == (cid, 404)


def test_a_mirror_copies_it_with_an_auditors_key_and_without_says_which_key_it_needs(rig):
    source, mirror = with_keys(rig.server()), rig.store()
    made = source.create({"_staff": fields(), "_staff_1": unique(CHUNK + 1)})
    stopped = mirror.cli("mirror", source.url, "--once", status=1).stderr
    assert "staff-only" in stopped and "--read-only" in stopped
    mirror.cli("mirror", source.url, "--once", "--key", make_key(source, "auditor"))
    key = make_key(mirror.start(), "auditor")
    for label in ("_staff", "_staff_1"):
        assert [status(mirror, file_of(source, made, label), x) for x in ("", key)] == [404, 200]


@pytest.mark.parametrize("catalog", CATALOGS)
def test_an_upgrade_sorts_out_what_the_last_release_stored(rig, catalog):
    api = with_keys(rig.server(**rig.catalog(catalog), **(old := released_code(LAST_RELEASE))))
    colleague = api.cli("key", "create", "--org", "default").stdout.strip()
    made = api.create({"_staff_1": unique(), "_staffing": unique(), "gone": unique()})
    cids = [file_of(api, made, label) for label in ("_staff_1", "_staffing", "gone")]
    destroy(api, made, "gone")
    sent = api.upload(unique(), key=api.ours, params={"access": "hidden"})
    body = {"components": {"a": api.upload(unique())}, "access": {"level": "hidden"}}
    draft = api.ok("POST", "/entities", body, key=api.ours)
    api.stop()
    api.env = {name: value for name, value in api.env.items() if name not in old}
    api.start()
    assert [status(api, cid) for cid in cids] == [404, 200, 410]
    assert [status(api, sent, key) for key in (colleague, api.theirs)] == [200, 404]
    for key, code in ((api.ours, 200), (colleague, 404)):
        change_actor(api, id_of(key), role="contributor")
        assert api.get(f"/entities/{draft['pi']}", key=key).status_code == code
    assert status(api, sent, colleague) == 404
    assert api.findings(status=0) == set()
