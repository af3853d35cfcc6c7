"""Damage, interruptions, a full disk, and folders that are not ours."""

import fcntl
import os
import shutil
import signal

import pytest

from arke.ipld.block import Block
from arke.ipld.unixfs import CHUNK_SIZE
from tests.support.damage import flip_byte, remove_block, run_sql
from tests.support.folders import contents, make
from tests.support.parts import ROOT
from tests.support.rig import NODES
from tests.support.storage_root import destroy, files, folder, judged, listing, record, traces
from tests.support.vectors import content

SECRET = b"Mrs-Secret"


@pytest.mark.parametrize("node", NODES)
def test_a_bad_block_is_named_costs_only_its_file_and_is_tried_again(rig, node):
    api = rig.server(rig.kubo(flatfs=True) if node == "kubo" else node)
    root, scan = rig.path("ocfl"), content(3 * CHUNK_SIZE)
    hurt, sound = api.create({"scan": scan, "note": b"note", "fine": b"fine"}), api.create()
    api.cli("export", backup := rig.path("backup"))
    api.stop()
    flip_byte(api, leaf := Block.raw(scan[CHUNK_SIZE : 2 * CHUNK_SIZE]).cid)
    remove_block(api, note := Block.raw(b"note").cid)
    for _ in range(2):
        said = api.cli("export", "--ocfl", root, status=1).stderr
        assert f"file-damaged  {hurt['pi']}  {leaf}" in said
        assert f"file-missing  {hurt['pi']}  {note}" in said
    assert judged(root) == sorted([hurt["ark"], sound["ark"]])
    assert files(root, hurt["ark"]) == {"fine": b"fine"}
    assert leaf in listing(root, hurt["ark"])["scan"]["unreadable"]
    api.cli("import", backup)
    assert api.cli_json("export", "--ocfl", root)["written"] == 1
    assert (files(root, hurt["ark"])["scan"], record(root, hurt["ark"])["unreadable"]) == (scan, [])


def test_a_rewrite_keeps_the_files_and_names_that_the_node_has_lost(rig):
    api, root = rig.server(), rig.path("ocfl")
    entity = api.create(
        {"a": b"kept", "b": SECRET, "_files": (listed := b'{"a": {"name": "a.txt"}}')}
    )
    api.cli("export", "--ocfl", root)
    destroy(api, entity, "b")
    for data in (b"kept", listed):
        remove_block(api, Block.raw(data).cid)
    api.cli("export", "--ocfl", root)
    assert files(root, *judged(root)) == {"a.txt": b"kept", "_files": listed}


def test_a_manifest_that_neither_the_catalog_nor_the_node_has_stops_only_its_object(rig):
    api, root = rig.server(), rig.path("ocfl")
    lost, mended = api.create(), api.create()
    api.stop()
    run_sql(api.data / "catalog.sqlite", "UPDATE versions SET manifest = x'00'")
    remove_block(api, lost["tip"])
    [finding] = api.cli_json("export", "--ocfl", root, status=1)["findings"]
    assert (finding["code"], finding["cid"]) == ("manifest-missing", lost["tip"])
    assert judged(root) == [mended["ark"]]


@pytest.fixture(scope="module")
def changed(module_rig):
    """A store, a root from before every kind of change, and one from after."""
    api, before, after = module_rig.server(), module_rig.path("before"), module_rig.path("after")
    purged, grown, renamed = api.create({"a": SECRET, "b": b"b"}), api.create(), api.create()
    api.cli("export", "--ocfl", before)
    destroy(api, purged, "a")
    api.append(grown, {"more": b"more"})
    api.bind("ark:13030/new1", pi=renamed["pi"])
    api.ok("PATCH", f"/entities/{renamed['pi']}/ark", {"ark": "ark:13030/new1"})
    api.create()
    api.cli("export", "--ocfl", after)
    return api, before, after


def killed(api, root, moment):
    shim = {"PYTHONPATH": str(ROOT / "tests/support/shim"), "DIE_BEFORE": moment}
    api.cli("export", "--ocfl", root, status=-signal.SIGKILL, **shim)


@pytest.mark.extended
@pytest.mark.parametrize(
    "moment",
    [
        "open arke-drafts/1/v2/inventory.json.sha512",
        "os.rename new1",
        "os.rename arke-drafts/3'",
        "os.remove arke-drafts/0/0=ocfl",
        "shutil.rmtree arke-drafts/0",
        "os.rename index.tsv",
    ],
)
def test_a_killed_rerun_leaves_one_valid_object_an_entity_and_the_next_finishes(
    changed, tmp_path, moment
):
    api, before, after = changed
    killed(api, root := shutil.copytree(before, tmp_path / "root"), moment)
    pis = [path.read_text().split('"pi"')[1][:32] for path in root.glob("*/logs/arke.json")]
    assert len(judged(root, allowed=["W901"])) == len(set(pis)) >= 3
    api.cli("export", "--ocfl", root)
    assert (contents(root), traces(root, SECRET)) == (contents(after), [])


@pytest.mark.parametrize("moment", ["os.rename arke-export.json", "os.rename 0=ocfl_1.1"])
def test_a_run_that_is_killed_while_it_makes_the_root_is_finished_by_the_next(
    changed, tmp_path, moment
):
    killed(changed[0], tmp_path, moment)
    changed[0].cli("export", "--ocfl", tmp_path)
    assert contents(tmp_path) == contents(changed[2])


def test_a_full_disk_leaves_valid_objects_and_still_loses_what_was_destroyed(rig):
    api, disk = rig.server(), rig.small_disk("2m")
    growing, purged = api.create(), api.create({"a": SECRET})
    api.cli("export", "--ocfl", root := disk / "ocfl")
    (disk / "ballast").write_bytes(bytes(1 << 20))
    api.append(growing, {"scan": content(1 << 20)})
    destroy(api, purged, "a")
    assert "no room" in api.cli("export", "--ocfl", root, status=1).stderr
    assert (len(judged(root)), traces(root, SECRET)) == (2, [])
    (disk / "ballast").unlink()
    api.cli("export", "--ocfl", root)
    assert "scan" in files(root, growing["ark"])


def test_a_folder_that_holds_anything_else_is_refused_untouched(changed, rig):
    other = rig.server()
    other.create()
    for root, words in (
        (make(rig.path("papers"), {"thesis.txt": "mine"}), "holds 'thesis.txt'"),
        (make(rig.path("foreign"), {"0=ocfl_1.1": "ocfl_1.1\n"}), "not empty"),
        (make(rig.path("damaged"), {"arke-export.json": "[]"}), "damaged arke-export.json"),
        (changed[1], "another archive"),
    ):
        before = contents(root)
        assert words in other.cli("export", "--ocfl", root, status=1).stderr
        assert contents(root) == before


def test_a_folder_in_the_root_that_is_no_object_of_ours_is_named_and_left(changed, tmp_path):
    api, _, after = changed
    root = shutil.copytree(after, tmp_path / "root")
    (spoilt := folder(root, "ark:13030/new1")).joinpath("logs/arke.json").write_text("{")
    before = contents(root)
    assert f"{spoilt} has no good" in api.cli("export", "--ocfl", root, status=1).stderr
    assert contents(root) == before
    shutil.rmtree(spoilt)
    api.cli("export", "--ocfl", root)
    assert contents(root) == contents(after)
    shutil.copytree(spoilt, root / "copy")
    assert "are one entity" in api.cli("export", "--ocfl", root, status=1).stderr


def test_a_second_run_at_once_is_refused(changed, tmp_path):
    descriptor = os.open(tmp_path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        assert "Another export" in changed[0].cli("export", "--ocfl", tmp_path, status=1).stderr
    finally:
        os.close(descriptor)
    assert contents(tmp_path) == {}
