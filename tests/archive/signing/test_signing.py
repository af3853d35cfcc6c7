import asyncio
import shutil
import stat

import libipld
import pytest

from arke.archive.startup import connect
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, Cid
from arke.settings import Settings
from arke.tlog import tiles
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Verifier
from arke.tlog.policy import Policy
from tests.support import rfc6962
from tests.support.damage import run_sql
from tests.support.everything import fill
from tests.support.parts import ROOT, eventually
from tests.support.release import frozen_store
from tests.support.server import refused
from tests.support.signed import covering, standing, vkey


def entries_in_the_log(api):
    """From the log's own blocks, as anyone can work them out."""

    def read(cid):
        return Block(Cid(cid), api.get(f"/ipfs/{cid}").content)

    commits = (read(event["cid"]).decode() for event in api.read("/events", limit=1000)["events"])
    lists = (
        read(Cid.from_bytes(link)).decode() for commit in commits for link in commit["changes"]
    )
    return [
        bytes(Cid.of(libipld.encode_dag_cbor(c), DAG_CBOR)) for changes in lists for c in changes
    ]


def verified(api):
    return Policy.of_key(vkey(api)).verify(covering(api)).checkpoint


def test_the_tree_follows_from_the_log_and_a_rebuild_an_import_and_a_mirror_agree(fresh, rig):
    api = fresh
    assert verified(api).size == 0
    fill(api)
    api.create(access={"level": "hidden"})
    api.mint(count=256)
    entries, signed, key = entries_in_the_log(api), verified(api), vkey(api)
    assert (signed.size, signed.root) == (len(entries), rfc6962.tree_hash(entries))
    rest = signed.size - 256
    bundles = [api.get(f"/tlog/tile/entries/{place}").content for place in ("000", f"001.p/{rest}")]
    assert [entry for bundle in bundles for entry in tiles.unbundle(bundle)] == entries
    assert api.get("/tlog/tile/1/000.p/1").content == rfc6962.tree_hash(entries[:256])
    assert api.get("/tlog/tile/0/000.p/1").content == rfc6962.tree_hash(entries[:1])
    for path in (
        f"0/001.p/{rest + 1}",
        "entries/001",
        "1/000.p/2",
        "2/000.p/1",
        "0/0",
        "63/x999/999",
    ):
        refused(api.get(f"/tlog/tile/{path}"), 404, "NOT_FOUND")
    assert api.get("/tlog/checkpoint").headers["Content-Type"] == "text/plain; charset=utf-8"

    mirror = rig.store()
    mirror.cli("mirror", api.url, "--once")
    assert (covering(mirror.start()), vkey(mirror)) == (covering(api), key)
    assert (
        mirror.get(f"/tlog/tile/0/001.p/{rest}").content
        == api.get(f"/tlog/tile/0/001.p/{rest}").content
    )
    mirror.cli("mirror", "--promote")
    eventually(lambda: vkey(mirror) != key and "NEW KEY" in standing(mirror).get("notice", ""))
    assert verified(mirror).root == signed.root

    api.cli("export", backup := rig.path("car"))
    api.cli("log", "key", "--backup", secret := rig.path("key"))
    assert secret.read_text().strip()[-40:].encode() not in backup.read_bytes()
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    api.stop()
    api.cli("rebuild")
    api.start().mint()
    assert (vkey(api), verified(api).size, "notice" in standing(api)) == (
        key,
        signed.size + 1,
        False,
    )

    copy = rig.store()
    assert "new key" in copy.cli("import", backup).stderr
    assert verified(copy.start()).root == signed.root and vkey(copy) != key
    assert "NEW KEY" in standing(copy)["notice"]
    eventually(lambda: "NEW KEY" in copy.log.read_text())
    copy.restart(ARKE_LOG_KEY=str(secret))
    assert (vkey(copy), verified(copy), "notice" in standing(copy)) == (key, signed, False)


def test_a_store_of_format_1_gets_its_tree_on_upgrade(rig):
    api = frozen_store(rig, ARKE_LOG_ORIGIN="example.org/tlog")
    entries = entries_in_the_log(api.start())
    assert verified(api) == ("example.org/tlog", len(entries), rfc6962.tree_hash(entries))
    assert "notice" not in standing(api)


@pytest.mark.extended
@pytest.mark.parametrize("is_in_a_file", [False, True])
def test_a_log_that_went_back_is_not_signed_until_it_is_whole_again_or_has_a_new_origin(
    rig, is_in_a_file
):
    api = rig.server(**({"ARKE_LOG_KEY": str(rig.path("key"))} if is_in_a_file else {}))
    api.mint()
    head = api.tip_file("/arke/log.tip")
    api.mint(count=2)
    last, key = verified(api), vkey(api)
    api.cli("export", backup := rig.path("car"))

    def go_back():
        api.stop()
        api.write_tip("/arke/log.tip", head)
        if is_in_a_file:
            api.lose_catalog()
        else:  # the catalog must not send the commit again
            for table in ("commits", "change_blocks", "changes"):
                run_sql(api.data / "catalog.sqlite", f"DELETE FROM {table}")
            run_sql(api.data / "catalog.sqlite", "UPDATE state SET last_change = 0, published = 0")
            api.cli("rebuild")
        assert "no longer extends" in standing(api.start())["stopped"]

    go_back()
    api.stop()
    api.cli("import", backup)
    api.start().mint()
    assert (verified(api).size, standing(api)["stopped"]) == (last.size + 1, None)
    go_back()
    api.cli("log", "resume")
    refused(api.post("/api/v1/mint", {}), 503, "ON_HOLD", "set back")
    assert (standing(api)["signed"], bool(standing(api)["stopped"])) == (last.size + 1, True)
    assert "arke_signing_stopped 1.0" in api.get("/metrics").text
    assert "has had the origin" in api.cli("log", "new-origin", last.origin, status=1).stderr
    if is_in_a_file:
        api.stop()
        api.env["ARKE_LOG_KEY"] = str(rig.path("key"))
    new = api.cli("log", "new-origin", "example.org/second").stdout.strip()
    if is_in_a_file:
        api.start()
    api.mint(count=10)
    assert (verified(api)[:2], vkey(api)) == (("example.org/second", 13), new) and new != key
    assert "notice" not in standing(api)


def test_a_store_shorter_than_its_key_files_checkpoint_is_on_hold_before_any_signer_runs(rig):
    async def first_mint(store):
        async with connect(Settings(data=store.data)) as archive:
            # As another server would, whose signer is still building the tree.
            lock = archive.catalog.database.lock("notary")
            assert lock.try_acquire()
            try:
                return store.start().post("/api/v1/mint", {})
            finally:
                store.stop()
                lock.release()

    api = rig.server(ARKE_LOG_KEY=(key := str(rig.path("key"))))
    api.mint()
    api.stop()
    yesterday = rig.store(data=shutil.copytree(api.data, rig.path("data")), ARKE_LOG_KEY=key)
    api.start().mint()
    covering(api)
    api.stop()
    refused(asyncio.run(first_mint(yesterday)), 503, "ON_HOLD", "set back")
    assert asyncio.run(first_mint(api)).ok


def test_whenever_it_is_killed_each_checkpoint_extends_all_before_it(fresh):
    api, seen = fresh, []
    for number in range(6):
        api.mint(count=number + 1)
        if number % 2:
            covering(api)
        seen.append(api.get("/tlog/checkpoint").text)
        api.kill()  # with an even number, between publishing and signing, all but always
        api.start()
    entries, trust = entries_in_the_log(api), Policy.of_key(vkey(api))
    for _, size, root in (trust.verify(note).checkpoint for note in [*seen, covering(api)]):
        assert root == rfc6962.tree_hash(entries[:size])
    assert size == len(entries)


@pytest.mark.extended
def test_what_is_not_published_is_not_signed(rig):
    api = rig.server()
    first = api.create()
    before = covering(api)
    api.restart(PYTHONPATH=str(ROOT / "tests/support/shim"), DIE_BEFORE="os.rename log.tip")
    with pytest.raises(OSError, match="Connection"):
        api.append(first)
    api.kill()
    size = Checkpoint.unverified(before).size
    assert api.cli_json("log", "key")["signed"] == size
    assert verified(api.start(DIE_BEFORE="")).size == size + 1


def test_servers_of_one_catalog_share_the_key_and_one_takes_over(rig):
    one = rig.server()
    other = rig.store(data=one.data).start()
    other.mint()
    assert (vkey(other), covering(other)) == (vkey(one), covering(one))
    one.kill()
    other.mint()
    assert verified(other).size == 4


def test_a_key_file_is_never_passed_over(rig):
    api = rig.server(ARKE_LOG_KEY=str(path := rig.path("key")))
    api.mint()
    key, size = vkey(api), verified(api).size
    assert Verifier.parse(key).name in path.read_text()
    api.restart(ARKE_LOG_KEY="").mint()
    assert (vkey(api), standing(api)["signed"]) == (key, size)
    assert "ARKE_LOG_KEY" in standing(api)["stopped"]
    api.stop()
    shutil.copy(f"{path}.checkpoint", path)
    assert "cannot be read" in api.cli("serve", status=1, ARKE_LOG_KEY=str(path)).stderr
    assert "ORIGIN" in api.cli("serve", status=1, ARKE_LOG_ORIGIN="a b").stderr.upper()


@pytest.mark.extended
def test_a_slip_in_the_key_files_name_is_announced_and_can_be_taken_back(rig):
    api, other = rig.server(), rig.server()
    api.mint()
    other.mint(count=9)
    key, _ = vkey(api), (verified(api), verified(other))
    other.cli("log", "key", "--backup", foreign := rig.path("key"))
    assert api.cli("log", "key", ARKE_LOG_KEY=str(foreign)).stdout.strip() == key == vkey(api)
    for slip in (rig.path("typo"), foreign):
        assert vkey(api.restart(ARKE_LOG_KEY=str(slip))) != key
        metrics = api.get("/metrics").text
        assert "arke_log_key_is_new 1.0" in metrics or "arke_signing_stopped 1.0" in metrics
        api.restart(ARKE_LOG_KEY="").mint()
        assert (vkey(api), verified(api).origin) == (key, key.partition("+")[0])
    assert "is empty" not in api.cli("log", "key", "--backup", rig.path("key")).stderr
    (empty := rig.store()).cli("log", "key")
    assert "is empty" in empty.cli("log", "key", "--backup", rig.path("key")).stderr
