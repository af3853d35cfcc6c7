"""A lost catalog, an unplugged disk and a lost file."""

import shutil
from contextlib import closing

import pytest

from arke.catalog.engine.sqlite import Sqlite
from arke.preservation.copying.job import syncs_of_copies
from arke.settings import Settings
from tests.support.closure import destroy, file_of, unique, with_keys
from tests.support.copying import add_copy, files_in, recovery_key, standing, sync
from tests.support.damage import remove_block, run_sql
from tests.support.parts import eventually


def signing_keys(store):
    return run_sql(store.data / "catalog.sqlite", "SELECT vkey, secret FROM log_keys")


@pytest.mark.parametrize("is_ahead", [False, True])
def test_a_store_that_lost_its_catalog_goes_on_with_its_copies(rig, tmp_path, is_ahead):
    api = with_keys(rig.server())
    entity = api.create({"a": unique()})
    api.stop()
    if is_ahead:
        shutil.copytree(api.data, tmp_path / "older")
        entity = api.start().create({"a": unique()})
        api.stop()
    usb, _ = add_copy(api, "usb", "--keep-destroyed", "3"), add_copy(api, "far")
    api.cli("copy", "sync")
    signing, before = signing_keys(api), files_in(usb)
    if is_ahead:
        shutil.rmtree(api.data)
        shutil.copytree(tmp_path / "older", api.data)
    api.lose_catalog()
    assert not api.cli("status", status=1).stdout.startswith("Safe")

    command = "copy", "add", "usb", usb, "--recovery-key", recovery_key(api)
    assert "give --take-over" in api.cli(*command, status=1).stderr
    assert files_in(usb) == before
    api.cli(*command, "--take-over")
    assert [sync(api, name)["blocks"] for name in ("usb", "far")] == [0, 0]
    assert standing(api, "usb")["keep_destroyed_days"] == 3
    assert signing and signing_keys(api) == signing
    api.start()
    assert api.get(f"/cat/{file_of(api, entity, 'a')}").status_code == 200
    assert api.get("/api/v1/status").status_code == 200
    assert api.get("/api/v1/status", key="").status_code == 401


def test_another_archive_and_a_mirror_cannot_take_a_copy_over(rig):
    api, other, mirror = rig.server(), rig.server(), rig.server()
    api.create({"a": unique()})
    other.create({"a": unique()})
    usb = add_copy(api, "usb")
    sync(api, "usb")
    mirror.stop()
    mirror.cli("mirror", api.url, "--once")
    api.stop()
    before = files_in(usb)
    command = "copy", "add", "usb", usb, "--recovery-key", recovery_key(api), "--take-over"
    assert "copy of another store" in other.cli(*command, status=1).stderr
    assert "A mirror and its source" in mirror.cli(*command, status=1).stderr
    assert files_in(usb) == before


def test_an_idle_copy_that_is_unplugged_is_noticed_with_no_sync(rig, tmp_path):
    api = rig.server()
    api.create()
    api.stop()
    usb = add_copy(api, "usb")
    sync(api, "usb")
    usb.rename(tmp_path / "unplugged")
    assert api.cli("status", status=1).stdout.startswith("Warning: The copy usb cannot be reached.")
    with closing(Sqlite(api.data / "catalog.sqlite").connect()) as sql:
        run_sql(api.data / "catalog.sqlite", "UPDATE copies SET tried = tried - 600000")
        [job] = syncs_of_copies(Settings()).entries(sql)
        assert not job.has_work(sql)
    (tmp_path / "unplugged").rename(usb)
    assert api.cli("status").stdout.startswith("Safe")
    usb.rename(tmp_path / "unplugged")
    api.start()
    eventually(lambda: standing(api, "usb")["trouble_kind"] == "away")


def test_a_file_whose_root_block_is_lost_can_be_destroyed(rig):
    api = with_keys(rig.server())
    entity = api.create({"scan": unique(2_500_000), "note": unique()})
    cids = [file_of(api, entity, label) for label in ("scan", "note")]
    api.cli("copy", "check")
    for cid in cids:
        remove_block(api, cid)
    api.cli("copy", "check", status=1)
    assert len(api.cli_json("status", status=1)["lost"]) == 2
    api.cli("destroy", entity["pi"], "--component", "scan", "--reason", "Lost", "--yes")
    destroy(api, entity, "note")
    assert [api.get(f"/cat/{cid}").status_code for cid in cids] == [410, 410]
    api.create()
    add_copy(api, "usb")
    assert sync(api, "usb")["lacking"] == 0
    api.cli("copy", "check")
    assert api.cli_json("status")["lost"] == []
    assert [x["code"] for x in api.cli_json("verify")["findings"]] == ["outline-lost"]
    backup, other = api.data.with_name("all.car"), rig.store()
    assert api.cli_json("export", backup)["lacking"] == []
    other.cli("import", backup)
    other.cli("verify")


def test_the_keys_come_back_on_each_node_and_catalog(fresh):
    api = with_keys(fresh)
    api.create({"a": unique()})
    usb = add_copy(api, "usb")
    sync(api, "usb")
    api.stop()
    api.lose_catalog()
    moved = usb.rename(usb.with_name("moved"))
    api.cli("copy", "add", "usb", moved, "--recovery-key", recovery_key(api), "--take-over")
    assert sync(api, "usb")["address"] == str(moved)
    api.start().create()
    assert api.get("/api/v1/status", key="").status_code == 401
