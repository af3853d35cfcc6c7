"""Exports, imports and checks of a store that is damaged, or on a read-only disk."""

import shutil
import subprocess

import pytest

from tests.support.damage import zero_page
from tests.support.server import ARKE, clean_environment
from tests.support.vectors import content

# The scan repeats a chunk, and shares one with the copy.
SCAN = content(1 << 20, b"a") + bytes(1 << 19) + content(300_000, b"b")
FILES = {"scan": SCAN, "copy": SCAN[: 1 << 18] + b"cut", "letter": content(50_000), "note": b"hi"}


@pytest.fixture(scope="module")
def original(module_rig):
    """A stopped store, as a kill leaves it and as a stop does."""
    api = module_rig.server()
    entity = api.create(FILES | {"metadata": {"title": "Letters"}})
    api.cids = api.read(f"/entities/{entity['pi']}")["components"]
    api.entity, api.backup = entity, module_rig.path("backup")
    api.kill()
    api.killed = shutil.copytree(api.data, module_rig.path("killed"))
    api.cli("export", api.backup)
    return api


@pytest.fixture
def store(rig, original):
    return rig.store(data=shutil.copytree(original.data, rig.path("data")))


def plain_files(api):
    return sorted(path.read_bytes() for path in (api.data / "node/files").iterdir())


def test_an_import_from_a_pipe_keeps_large_files_as_files_so_their_room_comes_back(rig, original):
    new = rig.store()
    env, data = clean_environment() | new.env, original.backup.read_bytes()
    subprocess.run([*ARKE, "import", "-"], input=data, env=env, check=True)
    assert plain_files(new) == plain_files(original)
    assert (new.data / "node/blocks.sqlite").stat().st_size < 200_000
    pi = original.entity["pi"]
    body = {"components": ["scan"], "confirm": pi, "reason": "asked"}
    assert new.start().ok("POST", f"/entities/{pi}/destroy", body)["erased"]
    assert plain_files(new) == [FILES["copy"]]
    assert new.get(f"/cat/{original.cids['copy']}").content == FILES["copy"]


def test_an_import_mends_in_place_and_says_what(store, original):
    with (store.data / "node/files" / original.cids["scan"]).open("r+b") as file:
        file.seek(600_000)
        file.write(b"rot")
    zero_page(store.data / "node/blocks.sqlite", holding=FILES["letter"][20_000:20_020])
    said = store.cli("import", original.backup).stdout
    assert "Mended: 'scan' of 'Letters'" in said and "Mended: 'letter' of 'Letters'" in said
    assert plain_files(store) == plain_files(original)
    assert (store.data / "node/blocks.sqlite").stat().st_size < 200_000
    assert store.findings(status=0) == set()


def test_an_export_names_what_is_lost_saves_all_else_and_can_be_imported(rig, store, original):
    zero_page(store.data / "node/blocks.sqlite", holding=FILES["letter"][20_000:20_020])
    with (store.data / "node/files" / original.cids["scan"]).open("r+b") as file:
        file.truncate(len(SCAN) - 5)
    shutil.copy(original.backup, out := rig.path("out"))
    said = store.cli("export", out, status=1).stderr
    assert "lacks 'letter' of 'Letters'" in said and "lacks 'scan' of 'Letters'" in said
    assert out.read_bytes() == original.backup.read_bytes()
    new = rig.store()
    lacking = new.cli_json("import", f"{out}.incomplete")["lacking"]
    assert sorted(file["name"] for file in lacking) == ["letter", "scan"]
    assert len(new.findings()) == len(store.findings()) == 2
    new.cli("import", out)
    assert plain_files(new) == plain_files(original)
    assert new.findings(status=0) == set()


@pytest.mark.parametrize("left", ["stopped", "killed", "killed, with no index of the WAL"])
def test_a_read_only_folder_is_exported_and_verified(rig, original, left):
    disk, ignored = rig.small_disk("16m"), ["*-shm"] if "index" in left else []
    source = original.data if left == "stopped" else original.killed
    shutil.copytree(source, disk / "da?ta", ignore=shutil.ignore_patterns(*ignored))
    subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
    store = rig.store(data=disk / "da?ta")
    store.cli("export", out := rig.path("out"))
    assert out.read_bytes() == original.backup.read_bytes()
    assert store.findings(status=0) == set()
