"""A server whose disk is full, or whose databases are damaged."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest
import requests

from arke.ipld.cid import Cid
from tests.support.damage import run_sql, zero_page
from tests.support.parts import eventually
from tests.support.pictures import decoded, encoded, photograph, stored
from tests.support.server import ARKE, clean_environment, refused
from tests.support.vectors import content


@pytest.fixture
def api(rig):
    api = rig.store(data=rig.small_disk("24m") / "data")
    api.log = rig.path("log")
    return api.start()


def fill(api, leaving=0, folder=None):
    filler = (folder or api.data.parent) / "filler"
    with suppress(OSError), filler.open("ab", 0) as file:
        while True:
            file.write(bytes(1 << 20))
    os.truncate(filler, filler.stat().st_size - leaving)
    return filler


def test_a_store_on_a_disk_with_no_byte_free_is_served_and_exported(rig, api):
    entity = api.create()
    api.stop()
    fill(api)
    assert api.start().follow(f"{entity['ark']}/a").content == b"a"
    fill(api)
    assert api.get("/health").status_code == 503
    api.cli("export", beside := rig.path("out"))
    api.stop()
    filler = fill(api)  # and the reserve has been spent
    api.cli("export", alone := rig.path("out"))
    assert beside.read_bytes() == alone.read_bytes()
    filler.unlink()
    assert api.start().append(entity)["ver"] == 2


def test_a_server_that_cannot_publish_restarts_and_publishes_when_there_is_room(rig):
    api, disk = rig.store(ARKE_NODE_TIMEOUT="1"), rig.small_disk("4m")
    api.data.mkdir()
    (api.data / "node").symlink_to(disk)
    entity = api.start().create()
    filler = fill(api, folder=disk)
    api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"], "note": "late"})
    api.kill()
    assert "not in this export" in api.cli("export", rig.path("out")).stderr
    fill(api, leaving=32 << 10, folder=disk)  # for SQLite to open it: the reserve is elsewhere
    assert api.start().follow(f"{entity['ark']}.v2/a").content == b"a"
    assert api.get("/health").status_code == 503
    filler.unlink()
    eventually(lambda: api.get("/health").ok)
    assert api.tip_on_node(entity["pi"]) == api.read(f"/resolve/{entity['pi']}")["tip"]


def test_a_first_tile_on_a_full_disk_is_refused_and_given_once_there_is_room(api):
    image = f"/iiif/image/{stored(api, encoded(photograph(1500, 1500)))}"
    api.read(f"{image}/info.json")
    filler = fill(api, leaving=150_000)
    refused(api.get(tile := f"{image}/0,0,256,256/max/0/default.jpg"), 507, "NO_SPACE")
    filler.unlink()
    assert decoded(api.get(tile)).width == 256


@pytest.mark.extended
def test_a_destruction_waits_for_room_to_scrub_and_stops_no_write(api):
    entity = api.create({"a": b"a secret"})
    catalog = api.data / "catalog.sqlite"
    run_sql(catalog, "CREATE TABLE ballast AS SELECT randomblob(6000000)")
    api.restart()
    filler, pi = fill(api, leaving=4 << 20), entity["pi"]
    with pytest.raises(requests.Timeout):
        body = {"components": ["a"], "confirm": pi, "reason": "asked"}
        with requests.Session() as session:
            session.trust_env = False
            session.post(f"{api.url}/entities/{pi}/destroy", json=body, timeout=0.5)
    eventually(lambda: "could not be removed yet" in api.log.read_text())
    assert api.get(f"/{entity['ark']}/a").status_code == 410
    api.create({"b": content(200_000)})
    filler.unlink()
    eventually(lambda: run_sql(catalog, "SELECT erasing FROM state") == [(0,)])


@pytest.mark.parametrize("has_copy", [False, True])
def test_a_deleted_table_of_blocks_is_unhealthy_until_its_blocks_are_back(rig, has_copy):
    api = rig.server()
    api.create()
    if has_copy:
        api.cli("copy", "add", "usb", rig.path("usb"), "--recovery-key", rig.path("key"))
        api.cli("copy", "sync")
    api.stop()
    (api.data / "node/blocks.sqlite").unlink()
    api.cli("verify", status=1)
    assert "damaged or gone" in api.cli("status", status=1).stdout
    api.start()
    eventually(lambda: api.get("/health").ok)
    assert api.read("/health")["status"] == ("ok" if has_copy else "degraded")
    assert api.findings(status=None) == (set() if has_copy else {("file-missing", Cid.of(b"a"))})


def test_a_bad_sector_among_the_blocks_costs_one_file_and_no_upload(rig):
    api, files = rig.server(), {f"f{n}": content(30_000, b"%d" % n) for n in range(5)}
    ark = api.create(files)["ark"]
    api.stop()
    zero_page(api.data / "node/blocks.sqlite", holding=files["f2"][15_000:15_020])
    assert api.findings() == {("file-missing", Cid.of(files["f2"]))}
    api.start().upload(files["f2"])
    assert {label: api.follow(f"{ark}/{label}").content for label in files} == files


def test_a_damaged_page_of_the_catalog_is_unhealthy_once_it_is_met(rig):
    api = rig.server()
    entity = api.create()
    api.stop()
    query = "SELECT rootpage FROM sqlite_master WHERE tbl_name = 'relations' AND rootpage"
    for (page,) in run_sql(catalog := api.data / "catalog.sqlite", query):
        zero_page(catalog, page - 1)
    body = {"components": {"a": api.start().upload(b"a")}, "children_pi": [entity["pi"]]}
    assert api.post("/entities", body).status_code == 503
    health = api.get("/health")
    assert (health.status_code, "arke rebuild" in health.text) == (503, True)


@pytest.mark.parametrize(("answer", "is_made"), [(b"\n", False), (b"y\n", True), (None, True)])
def test_a_person_is_asked_before_a_key_makes_a_store_and_a_script_is_warned(
    tmp_path, answer, is_made
):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer or b"")
    done = subprocess.run(
        [*ARKE, "key", "create", "--name", "first"],
        env=clean_environment(),
        cwd=tmp_path,
        stdin=terminal if answer else subprocess.DEVNULL,
        stderr=terminal,
    )
    said = os.read(keyboard, 4096).decode()
    os.close(keyboard), os.close(terminal)
    assert ("Make a new one?" if answer else "is a new store") in said
    assert (done.returncode == 0, (tmp_path / "arke-data").exists()) == (is_made, is_made)


def test_a_folder_that_holds_no_store_is_left_empty(rig):
    (store := rig.store()).data.mkdir()
    assert "no store" in store.cli("key", "list", status=1).stderr
    assert list(store.data.iterdir()) == []
