"""Two stores of one archive: a restored one beside the living one, and yesterday's data folder."""

import shutil

import pytest

from arke.model import clock
from tests.support.parts import eventually
from tests.support.server import refused
from tests.support.signed import covering, standing, vkey


class Kept:
    """A served archive with a template, and copies in folders."""

    def __init__(self, rig, names=("usb",), catalog="sqlite"):
        self.rig, self.key_file, self.api = rig, rig.path("key"), rig.server(**rig.catalog(catalog))
        self.api.key = self.api.cli_json("key", "create")["key"]
        self.api.ok("POST", "/api/v1/shoulders", {"shoulder": "fk4", "template": "sdd"})
        self.folders = {name: rig.path(name) for name in names}
        for name, folder in self.folders.items():
            self.api.cli("copy", "add", name, folder, "--recovery-key", self.key_file)
        self.mint_and_sync()

    def mint_and_sync(self):
        covering(self.api)
        self.api.mint(shoulder="fk4")
        self.api.cli("copy", "sync")

    def store(self, **options):
        store = self.rig.store(**options)
        store.key = self.api.key
        return store

    def restore(self, *flags, **options):
        """Return the new store, and what the command said."""
        store = self.store(**options)
        done = store.cli("restore", self.folders["usb"], "--recovery-key", self.key_file, *flags)
        return store, done.stderr

    def yesterdays_folder(self):
        self.api.stop()
        store = self.store(data=shutil.copytree(self.api.data, self.rig.path("yesterday")))
        self.api.start()
        return store

    def contents(self):
        """Call it while no server may write to the copy."""
        files = (path for path in self.folders["usb"].rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files}


def mint(api):
    return api.post("/api/v1/mint", {"shoulder": "fk4"})


def minted(api):
    return eventually(lambda: (reply := mint(api)).ok and reply.json()["arks"])


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_drill_changes_nothing_and_a_take_over_stops_the_old_store(rig, catalog):
    old = (kept := Kept(rig, catalog=catalog)).api
    signing_key = vkey(old)
    assert "nothing to take over" in old.cli("restore", "--take-over", status=1).stderr
    old.stop()
    before = kept.contents()
    new = kept.restore(**rig.catalog(catalog))[0].start()
    refused(new.get("/head", key=""), 503, "ON_HOLD")
    new.cli("copy", "sync", status=1)
    assert kept.contents() == before

    said = new.cli("restore", "--take-over").stderr
    for words in ("newest change is of 2", "revocations", "arke ark skip", "arke log resume"):
        assert words in said
    assert new.get("/head", key="").ok and new.create()
    refused(mint(new), 503, "ON_HOLD", "arke ark skip")
    new.cli("ark", "skip", "10")
    new.cli("log", "resume")
    assert minted(new) == ["ark:12345/fk411"] and covering(new) and vkey(new) == signing_key
    new.cli("copy", "sync")

    refused(mint(old.start()), 503, "ON_HOLD", "taken over the copy usb")
    assert "taken over" in standing(old)["stopped"] and old.get("/head", key="").ok
    assert "taken over" in old.cli("copy", "give-up", status=1).stderr


def test_yesterdays_folder_catches_up_by_itself_before_it_mints(rig):
    kept = Kept(rig)
    spare = kept.api.cli_json("key", "create")
    yesterday = kept.yesterdays_folder()
    entity = kept.api.create({"a": b"since yesterday"})
    kept.api.cli("key", "revoke", spare["id"])
    kept.mint_and_sync()
    kept.api.stop()
    assert minted(yesterday.start()) == ["ark:12345/fk402"]
    assert yesterday.follow(f"{entity['ark']}/a").content == b"since yesterday"
    refused(yesterday.post("/api/v1/mint", {}, key=spare["key"]), 401, "UNAUTHORIZED")
    assert covering(yesterday)


@pytest.mark.extended
def test_a_revocation_alone_puts_a_copy_ahead(rig):
    kept = Kept(rig)
    spare = kept.api.cli_json("key", "create")
    kept.api.cli("copy", "sync")
    yesterday = kept.yesterdays_folder()
    kept.api.cli("key", "revoke", spare["id"])
    kept.api.cli("copy", "sync")
    kept.api.stop()
    assert "arke copy catch-up usb" in "".join(
        (done := yesterday.cli("copy", "sync", status=1)).stdout + done.stderr
    )
    assert yesterday.cli_json("copy", "catch-up") == {"commits": 0, "failed": {}, "holds": []}
    refused(yesterday.start().post("/api/v1/mint", {}, key=spare["key"]), 401, "UNAUTHORIZED")


@pytest.mark.extended
def test_a_store_that_forked_waits_and_giving_up_leaves_the_copy_whole(rig):
    kept = Kept(rig)
    fork = kept.yesterdays_folder()
    assert "none to give up" in kept.api.cli("copy", "give-up", status=1).stderr
    kept.mint_and_sync()
    kept.api.stop()
    before = kept.contents()
    kept.folders["usb"].rename(unplugged := rig.path("unplugged"))
    fork.start().create()
    fork.stop()
    unplugged.rename(kept.folders["usb"])
    refused(mint(fork.start()), 503, "ON_HOLD", "arke copy catch-up usb", "arke copy give-up")
    assert "usb" in fork.cli_json("copy", "catch-up", status=1)["failed"]
    assert fork.cli_json("copy", "give-up") == {"forgotten": ["usb"], "holds": ["names", "signing"]}
    fork.restart().create()
    refused(mint(fork), 503, "ON_HOLD", "arke ark skip")
    assert kept.contents() == before


@pytest.mark.extended
def test_a_take_over_from_an_earlier_time_loses_nothing_of_the_copy(rig):
    kept = Kept(rig)
    until = clock.to_text(clock.now())
    kept.mint_and_sync()
    head = kept.api.read("/head")
    kept.api.stop()
    new, said = kept.restore("--until", until, "--take-over")
    assert "The copy usb has later changes" in said
    refused(new.start().post("/api/v1/mint", {}), 503, "ON_HOLD", "arke copy give-up")
    assert new.read("/head") != head
    assert new.cli_json("copy", "catch-up")["holds"] == ["names", "signing"]
    assert new.read("/head") == head and new.restart().create()
    new.cli("copy", "sync")


@pytest.mark.extended
def test_a_copy_that_was_away_at_the_take_over_is_marked_when_it_returns(rig):
    kept = Kept(rig, ("usb", "safe"))
    kept.api.stop()
    kept.folders["safe"].rename(unplugged := rig.path("unplugged"))
    new, said = kept.restore("--take-over")
    assert "The copy safe may have later changes" in said
    unplugged.rename(kept.folders["safe"])
    new.start().create()
    new.cli("copy", "sync")
    new.stop()
    kept.folders["usb"].rename(unplugged)
    refused(mint(kept.api.start()), 503, "ON_HOLD", "taken over the copy safe")


@pytest.mark.extended
def test_a_server_that_is_running_stops_at_its_next_sync_after_a_take_over(rig):
    old = (kept := Kept(rig)).api
    new, _ = kept.restore("--take-over")
    old.post("/api/v1/mint", {})
    old.cli("copy", "sync", status=1)
    refused(mint(old), 503, "ON_HOLD", "taken over the copy usb")
    assert "taken over the copy usb" in old.cli("status", status=1).stdout
    assert new.start().read("/head")
