"""The gate records each reading of a closed file, by whatever route, and nothing else."""

import json

import pytest

from arke.ipld import dagpb
from tests.support.activity import events
from tests.support.clock import Clock
from tests.support.closure import CHUNK, set_access, unique, with_keys
from tests.support.damage import run_sql
from tests.support.parted import holder
from tests.support.pictures import another, with_files
from tests.support.roles import id_of, make_key
from tests.support.sharing import holding, share
from tests.support.staff_only import components, staff_files, with_staff

CLOSED = {"level": "closed"}


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def reads(api, entity):
    found = events(api, pi=entity["pi"], action="read")
    return [(event["actor"]["id"], event["name"]) for event in reversed(found)]


def first_leaf(api, cid):
    root = api.get(f"/ipfs/{cid}?format=raw").content
    return dagpb.decode(root)[0][0].cid


def records():
    return json.dumps([{"id": "1", "name": unique().decode()}]).encode()


ROUTES = {
    "/cat/{cid}": ("a.bin", unique),
    "/ipfs/{cid}": ("a.bin", lambda: unique(2 * CHUNK)),
    "/ipfs/{cid}?format=raw": ("a.bin", unique),
    "/ipfs/{cid}?format=car": ("a.bin", lambda: unique(2 * CHUNK)),
    "/ipfs/{leaf}?format=raw": ("a.bin", lambda: unique(2 * CHUNK)),
    "/ipfs/{tip}?format=car": ("a.bin", unique),
    "/{ark}/a_bin": ("a.bin", unique),
    "/entities/{pi}/records/a_json": ("a.json", records),
    "/view/{pi}": ("a.txt", unique),
    "/thumbnails/{cid}": ("a.png", another),
    "/iiif/image/{cid}/full/max/0/default.png": ("a.png", another),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_read_is_recorded_once_for_each_reader_even_from_a_cache(api, route):
    name, content = ROUTES[route]
    entity = with_files(api, "Case file", {name: content()})
    cid = entity["cids"][name]
    path = route.format(**entity, cid=cid, leaf="leaf" in route and first_leaf(api, cid))
    assert api.get(path).ok and api.get(path, key="").ok and reads(api, entity) == []
    set_access(api, entity, "closed")
    for key in (api.ours, api.key, api.ours):
        assert api.get(path, key=key).ok
    assert reads(api, entity) == [(id_of(api.ours), name), (id_of(api.key), name)]


@pytest.mark.parametrize("level", ["closed", "hidden"])
def test_a_list_of_files_a_description_and_a_refusal_are_no_reads(api, level):
    files = {"a.png": another(), "scan": another(), "b.bin": b"\0" + unique()}
    entity = with_files(api, f"Case {unique()}", files, access={"level": level})
    pi, cid = entity["pi"], entity["cids"]["a.png"]
    metadata = api.read(f"/entities/{pi}")["components"]["metadata"]
    browser = api.cookie()
    for path in (
        *(f"/view/{pi}", f"/view/{pi}/history", f"/curate/entities/{pi}", f"/cat/{metadata}"),
        *(f"/iiif/manifest/{pi}", f"/iiif/image/{cid}/info.json", f"/{entity['ark']}?info"),
    ):
        assert api.get(path, key="", headers=browser).status_code == 200, path
    assert not api.get(f"/cat/{cid}", key=api.theirs).ok
    assert reads(api, entity) == []


def test_a_staff_only_file_is_a_read_and_its_fields_are_not(api):
    entity = with_staff(api, staff={"donor": "A trust"}, files={"deed.bin": b"\0" + unique()})
    assert "A trust" in api.get(f"/view/{entity['pi']}").text and reads(api, entity) == []
    label = staff_files(api, entity)["deed.bin"]
    assert api.get(f"/cat/{components(api, entity)[label]}").ok
    assert reads(api, entity) == [(id_of(api.key), "deed.bin")]


def test_a_file_in_a_part_is_listed_under_its_whole(api):
    part = holder(api, "part", "Scans, from 1", names=["scan.bin"])
    folder = holder(api, "folder", "Scans", [part["pi"]])
    set_access(api, folder, "closed")
    assert api.get(f"/cat/{components(api, part)['scan_bin']}").ok
    assert reads(api, folder) == [(id_of(api.key), "scan.bin")]
    set_access(api, folder, "open")
    [item] = events(api, pi=folder["pi"])[0]["opened"]
    assert (item["title"], item["name"]) == ("Scans", "scan.bin")


def test_a_link_and_a_session_are_named_and_only_the_readers_organization_is_told(api):
    data = unique()
    ours = with_files(api, "Draft", {"a.bin": data}, access={"level": "hidden"})
    theirs = with_files(api, "Their copy", {"b.bin": data}, access=CLOSED, org="other")
    link, reader = share(api, ours), make_key(api, "reader", "other")
    for headers in (holding(api, link), api.cookie(reader)):
        assert api.get(f"/cat/{ours['cids']['a.bin']}", key="", headers=headers).content == data
    assert reads(api, ours) == [(link["id"], "a.bin")]
    assert reads(api, theirs) == [(id_of(reader), "b.bin")]


def test_a_later_read_is_recorded_again_and_one_that_cannot_be_recorded_is_refused(rig):
    clock = Clock(rig)
    api = rig.server(ARKE_ADMIN_KEY="key", **clock.env)
    api.key, text = "key", unique()
    entity = with_files(api, "Case file", {"a.txt": text}, access=CLOSED)
    path = f"/cat/{entity['cids']['a.txt']}"
    for minutes in (0, 9, 2):
        clock.move(60 * minutes)
        assert api.get(path).content == text
    assert reads(api, entity) == [("admin", "a.txt")] * 2
    clock.move(660)
    failing = "BEFORE INSERT ON activity BEGIN SELECT RAISE(ABORT, 'full'); END"
    run_sql(api.data / "catalog.sqlite", f"CREATE TRIGGER failing {failing}")
    for reply in (api.get(path), api.get(f"/view/{entity['pi']}")):
        assert reply.status_code >= 500 and text not in reply.content
