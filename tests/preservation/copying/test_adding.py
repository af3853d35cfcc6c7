import os
import tempfile
from pathlib import Path

import pytest

from tests.support.closure import traces
from tests.support.copying import add_copy, files_in, recovery_key, standing, sync
from tests.support.folders import contents, make


@pytest.fixture(scope="module")
def store(module_rig):
    server = module_rig.server()
    server.create()
    server.stop()
    return server


def refusal(store, name, address, key, *flags):
    before = store.cli_json("copy", "list")
    error = store.cli("copy", "add", name, address, "--recovery-key", key, *flags, status=1).stderr
    assert store.cli_json("copy", "list") == before
    return error


def test_the_recovery_key_is_made_once_and_the_store_keeps_only_its_public_half(store, tmp_path):
    key = tmp_path / "key.txt"
    said = store.cli("copy", "add", "one", tmp_path / "one", "--recovery-key", key).stderr
    assert "Put it away" in said and "same disk as the store" in said
    assert "already had" not in said and "same disk as the copy" not in said
    assert key.stat().st_mode & 0o777 == 0o600
    text = key.read_text()
    said = store.cli("copy", "add", "two", tmp_path / "two", "--recovery-key", key).stderr
    assert "Put it away" not in said and key.read_text() == text
    store.cli("copy", "sync")
    secret = text.splitlines()[-1].encode()
    assert traces(store.data, secret) == traces(tmp_path / "one", secret) == []


def test_a_second_key_and_a_key_beside_its_copy_are_told_and_a_restore_points_to_the_copy(rig):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == rig.folder.stat().st_dev:
        pytest.skip("It needs a second file system.")
    (store := rig.server()).stop()
    add_copy(store, "first")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as disk:
        copy, key = Path(disk, "arke"), Path(disk, "recovry.txt")
        said = store.cli("copy", "add", "usb", copy, "--recovery-key", key).stderr
        assert "already had a recovery key" in said and "same disk as the copy" in said
        said = rig.store().cli("restore", disk, "--recovery-key", key, status=1).stderr
        assert f"Did you mean {copy}?" in said
        assert "iB free" in store.cli("copy", "sync").stdout + store.cli("copy", "list").stdout


def test_a_place_that_would_not_keep_the_archive_safe_is_refused(store, tmp_path):
    (link := tmp_path / "link").symlink_to(store.data)
    make(tmp_path, {"letters/a.txt": "a", "empty/": ""})
    key, new = tmp_path / "key.txt", tmp_path / "new"
    for name, address, file, cause in [
        ("a", new, link / "key.txt", "may not lie in the data folder"),
        ("a", tmp_path / "empty", tmp_path / "empty/key.txt", "may not lie in the copy"),
        ("a", link / "copy", key, "may not lie in the data folder"),
        ("a", tmp_path / "unmounted/arke", key, "Is its disk mounted?"),
        ("a", tmp_path / "letters", key, "is not empty"),
        ("a", new, tmp_path / "letters/a.txt", "holds no secret key"),
        ("../a", new, key, "A copy's name is"),
    ]:
        assert cause in refusal(store, name, address, file)
    assert set(contents(tmp_path)) == {"link", "letters", "letters/a.txt", "empty"}


def test_a_bucket_without_keys_is_refused(store, tmp_path, dead_port):
    env = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{dead_port}"}
    env |= {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
    flags = "--recovery-key", tmp_path / "key.txt"
    done = store.cli("copy", "add", "far", "s3://bucket/arke", *flags, status=1, **env)
    assert "needs keys" in done.stderr


def test_a_removed_copy_keeps_its_files_and_can_be_added_again(store):
    folder, key = add_copy(store, "usb"), recovery_key(store)
    assert sync(store, "usb")["blocks"] > 0
    assert "is the copy usb already" in refusal(store, "other", folder, key)
    assert "named usb already" in refusal(store, "usb", folder.with_name("elsewhere"), key)
    before = files_in(folder)
    assert f"Its files stay at {folder}" in store.cli("copy", "remove", "usb").stdout
    assert files_in(folder) == before
    assert "no copy named" in store.cli("copy", "sync", "usb", status=1).stderr
    assert "Leave out --plain" in refusal(store, "usb", folder, key, "--plain")
    add_copy(store, "usb", "--keep-destroyed", "3")
    add_copy(store, "usb", "--fixity-days", "365")
    assert sync(store, "usb")["blocks"] == 0
    store.cli("rebuild")
    kept = standing(store, "usb")
    assert (kept["keep_destroyed_days"], kept["fixity_days"], kept["waiting"]) == (3, 365, 0)


def test_an_emptied_store_cannot_have_the_copy(store, rig):
    folder = add_copy(store, "kept")
    sync(store, "kept")
    before, emptied = files_in(folder), rig.server()
    assert "another store" in refusal(emptied, "kept", folder, recovery_key(store))
    assert files_in(folder) == before


@pytest.mark.extended
def test_neither_a_copy_nor_its_key_may_lie_in_a_static_edition(rig):
    api, edition, elsewhere = rig.server(), rig.path("edition"), rig.path("elsewhere")
    api.cli("export", "--site", edition, "--public-url", "https://id.example.org")
    (link := rig.path("link")).symlink_to(edition / "static")
    for folder, key in [(edition / "usb", elsewhere), (elsewhere, link / "recovery.txt")]:
        refusal = api.cli("copy", "add", "usb", folder, "--recovery-key", key, status=1).stderr
        assert "public static edition" in refusal
        assert not folder.exists() and not key.exists()
