"""Making a store from its copies. One archive is lost, and restored in many ways."""

import json
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from arke.ipld.cid import Cid
from arke.model import clock
from arke.packs.keys import Identity, write_key_file
from tests.support import s3
from tests.support.closure import CHUNK, destroy, set_access, status, traces, unique, with_keys
from tests.support.everything import answers, fill
from tests.support.folders import contents
from tests.support.people import in_catalog, make_person, try_password, who_is
from tests.support.processes import clean_environment, start_arke
from tests.support.signed import covering, vkey

EMAIL = "volunteer@example.org"
PRIVATE = ("actors", "accounts", "actor_sessions", "recovery_keys")


def private_rows(store):
    rows = {table: sorted(in_catalog(store, f"SELECT * FROM {table}")) for table in PRIVATE}
    return rows | {"activity": in_catalog(store, "SELECT * FROM activity ORDER BY id")}


def lose(rig, api, address, **env):
    """Fill an archive, copy it, and delete it. `older` is a folder that lacks the last writes."""
    api = with_keys(api)
    was = SimpleNamespace(rig=rig, api=api, key=rig.path("key"), copy=address, env=env)
    was.older, was.scan, was.gone = rig.path("older"), unique(3 * CHUNK + 9), unique(CHUNK + 9)
    fill(api)
    was.cookie = make_person(api, EMAIL, "administrator")
    was.letter = api.create({"metadata": {"title": "A letter"}, "scan": was.scan})
    doomed = api.create({"metadata": {"title": "A mistake"}, "a": was.gone})
    api.cli("copy", "add", "older", was.older, "--plain", "--recovery-key", was.key)
    api.cli("copy", "add", "main", address, "--recovery-key", was.key, **env)
    api.cli("copy", "sync")
    api.cli("copy", "remove", "older")
    was.then, was.head_then = clock.to_text(clock.now()), api.read("/head")
    set_access(api, was.letter, "closed")
    destroy(api, doomed, "a", "metadata")
    was.vkey, was.checkpoint, was.head = vkey(api), covering(api), api.read("/head")
    was.answers, was.site = answers(api), api.read("/site")
    api.stop()
    api.cli("copy", "sync")
    was.rows = private_rows(api)
    shutil.rmtree(api.data)
    return was


@pytest.fixture(scope="module")
def was(module_rig):
    key_file = str(module_rig.path("log-key"))
    api = module_rig.server(ARKE_NAAN="99999", ARKE_NAME="Harbour", ARKE_LOG_KEY=key_file)
    return lose(module_rig, api, module_rig.path("copy"))


def restore(store, was, *arguments, key=None, **options):
    store.key = was.api.key
    return store.cli("restore", *arguments, "--recovery-key", key or was.key, **options, **was.env)


def restored(store, was, *arguments, **options):
    return json.loads(restore(store, was, *arguments, "--json", **options).stdout)


def duplicate(rig, folder):
    return shutil.copytree(folder, rig.path("duplicate"))


def spoil(copy, text):
    """Flip a byte of a plain copy, where it has this text."""
    [pack] = [path for path in (copy / "packs").rglob("*.car") if text in path.read_bytes()]
    pack.write_bytes(pack.read_bytes().replace(text, b"?" + text[1:]))


def check_same(store, was):
    assert private_rows(store) == was.rows
    assert in_catalog(store, "SELECT vkey, signed FROM log_keys WHERE secret IS NOT NULL") == [
        (was.vkey, was.checkpoint)
    ]
    store.start()
    assert (store.read("/head"), store.read("/site")) == (was.head, was.site)
    assert who_is(store, was.cookie) == EMAIL
    assert try_password(store, EMAIL).status_code == 303
    assert store.read(f"/entities/{was.letter['pi']}/access")["level"] == "closed"
    assert traces(store.data, was.gone[:64], b"A mistake") == []
    assert store.cli_json("verify")["findings"] == []
    assert in_catalog(store, "SELECT * FROM damage") == []


def test_the_address_and_the_key_bring_everything_back_on_hold_and_leave_the_copy_alone(was, rig):
    store, before = rig.store(), contents(was.copy)
    result = restored(store, was, was.copy)
    assert (result["head"], result["lost"], result["on_hold"]) == (was.head["cid"], [], True)
    check_same(store, was)
    assert store.get("/entities", key="").status_code == 503
    assert was.scan in [path.read_bytes() for path in (store.data / "node/files").iterdir()]
    assert contents(was.copy) == before


@pytest.mark.extended
def test_a_store_on_kubo_and_postgresql_comes_back_from_s3_and_takes_over(rig):
    bucket = s3.bucket()
    was = lose(rig, rig.server("kubo", **rig.catalog("postgres")), bucket.url, **bucket.environ)
    store = rig.store("kubo", **rig.catalog("postgres"))
    assert restored(store, was, was.copy, "--take-over")["marked"] == ["main"]
    store.kubo.cli("repo", "gc")
    check_same(store, was)
    assert answers(store) == was.answers
    assert status(store, Cid.of(was.scan[:CHUNK])) in (403, 404)


def test_the_newest_history_wins_and_each_copy_makes_up_for_the_others_damage(was, rig):
    store, damaged, other = rig.store(), duplicate(rig, was.older), duplicate(rig, was.older)
    spoil(damaged, was.scan[:64])
    spoil(other, was.scan[CHUNK : CHUNK + 64])
    newest = duplicate(rig, was.copy)
    max((newest / "packs").rglob("*.age"), key=lambda path: path.stat().st_size).unlink()
    done = restore(store, was, damaged, rig.path("away"), newest, other)
    assert was.head["cid"] in done.stdout and "a copy is left out" in done.stderr
    assert store.cli_json("verify")["findings"] == []
    assert traces(store.data, was.gone[:64]) == []


def test_a_file_that_no_copy_has_is_named_and_a_later_run_with_another_copy_fetches_it(was, rig):
    store, damaged = rig.store(), duplicate(rig, was.older)
    spoil(damaged, was.scan[:64])
    done = restore(store, was, damaged, status=1)
    assert f"In no copy: 'scan' of 'A letter' ({was.letter['ark']})" in done.stderr
    assert restored(store, was, damaged, was.copy)["lost"] == []
    assert store.cli_json("verify")["findings"] == []
    assert traces(store.data, was.gone[:64]) == []


def test_until_gives_the_archive_as_it_was_and_counts_the_files_destroyed_since(was, rig):
    store = rig.store(ARKE_LOG_KEY=str(key_file := rig.path("log-key")))
    assert "began at" in restore(store, was, was.copy, "--until", "2001-01-01", status=1).stderr
    result = restored(store, was, was.copy, "--until", was.then)
    assert (result["head"], result["destroyed_later"]) == (was.head_then["cid"], 2)
    assert traces(store.data / "node", was.gone[:64]) != []
    assert key_file.read_text() == Path(was.api.env["ARKE_LOG_KEY"]).read_text()
    assert in_catalog(store, "SELECT secret FROM log_keys") == [(None,)]


def test_a_restore_that_is_cut_off_is_not_served_and_can_be_resumed(was, rig):
    store = rig.store()
    restore(store, was, was.copy, status=1, ARKE_LOG_KEY=str(rig.path("nowhere") / "key"))
    for command in (["serve"], ["restore", "--take-over"], ["export", rig.path("car")]):
        assert "only partly restored" in store.cli(*command, status=1).stderr
    restore(store, was, was.copy)
    assert private_rows(store) == was.rows
    assert store.cli_json("verify")["findings"] == []


@pytest.mark.extended
def test_a_restore_that_is_killed_at_any_moment_can_be_resumed(was, rig):
    store = rig.store()
    arguments = ["restore", was.copy, "--recovery-key", was.key]
    for seconds in (0.1, 0.2, 0.3, 0.4, 0.5, 0.7):
        process = start_arke(arguments, clean_environment() | store.env)
        time.sleep(seconds)
        process.kill()
        process.wait()
    restore(store, was, was.copy)
    check_same(store, was)


@pytest.mark.extended
def test_a_damaged_private_state_gives_way_to_an_older_and_none_stops_only_the_people(was, rig):
    copy = duplicate(rig, was.copy)
    states = sorted((copy / "private").iterdir())
    for file in states[-2:]:  # the newest, and its spare
        file.write_bytes(file.read_bytes()[:-1])
    assert "may be out of date" in restore(store := rig.store(), was, copy).stderr
    assert private_rows(store)["accounts"] == was.rows["accounts"]
    shutil.rmtree(copy / "private")
    assert "no copy has a whole private state" in restore(store := rig.store(), was, copy).stderr
    assert store.cli_json("verify")["findings"] == []


@pytest.mark.extended
def test_catching_up_from_an_older_copy_undoes_no_revocation_and_a_sign_out_arrives(rig):
    api, key, saved = with_keys(rig.server()), rig.path("key"), rig.path("saved")
    api.cookie()
    api.stop()
    for name in ("new", "old"):
        api.cli("copy", "add", name, rig.path(name), "--recovery-key", key)
    api.cli("copy", "sync")
    shutil.copytree(api.data, saved)
    api.cli("key", "create")
    api.cli("copy", "sync")
    in_catalog(api, "UPDATE actors SET revoked = created")
    in_catalog(api, "DELETE FROM actor_sessions")
    api.cli("copy", "sync", "new")
    rows = private_rows(api)
    shutil.rmtree(api.data)
    saved.rename(api.data)
    api.cli("copy", "catch-up")
    assert private_rows(api) == rows


def test_a_wrong_key_or_address_is_named_and_makes_no_store(was, rig):
    store, wrong = rig.store(), rig.path("key")
    assert "does not exist" in restore(store, was, was.copy, key=wrong, status=2).stderr
    assert "Give --recovery-key" in store.cli("restore", was.copy, status=2).stderr
    write_key_file(wrong, Identity.generate())
    for copy in (was.copy, was.older):
        assert f"does not open {copy}" in restore(store, was, copy, key=wrong, status=1).stderr
    assert "There is no copy at" in restore(store, was, rig.folder, status=1).stderr
    assert not store.data.exists()


def test_another_archive_is_refused_as_a_store_and_as_a_copy_and_a_new_key_opens_old_packs(
    was, rig
):
    other, copy, new_key = rig.server(), rig.path("copy"), rig.path("key")
    other.create()
    head = other.read("/head")["cid"]
    other.stop()
    other.cli("copy", "add", "usb", copy, "--recovery-key", was.key)
    other.cli("copy", "sync")
    assert "holds another archive" in restore(other, was, was.copy, "--take-over", status=1).stderr
    assert "holds the archive already" in restore(other, was, copy, status=1).stderr
    assert in_catalog(other, "SELECT holds FROM state") == [(None,)]
    assert "different archives" in restore(rig.store(), was, was.copy, copy, status=1).stderr

    assert "may not lie in" in other.cli("copy", "add-key", copy / "key", status=1).stderr
    other.cli("copy", "add-key", new_key)
    other.cli("copy", "sync")
    result = restored(rig.store(), was, copy, key=new_key)
    assert (result["head"], result["lost"]) == (head, [])


@pytest.mark.extended
def test_copies_that_fork_are_refused(rig):
    one, key = rig.server(), rig.path("key")
    one.create()
    one.stop()
    shutil.copytree(one.data, (two := rig.store()).data)
    for store in (one, two):
        store.start().create({"a": unique()})
        store.stop()
        store.cli("copy", "add", "usb", f"{store.data}-copy", "--recovery-key", key)
        store.cli("copy", "sync")
    copies = [f"{store.data}-copy" for store in (one, two)]
    assert "fork" in rig.store().cli("restore", *copies, "--recovery-key", key, status=1).stderr
