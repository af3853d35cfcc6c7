"""Each kind of damage gives exactly its finding, and is mended where another copy allows."""

from concurrent.futures import ThreadPoolExecutor

import libipld
import pytest
import requests

from arke.ipld.cid import Cid
from arke.model.log.tips import HEAD, tip_path
from tests.support.damage import flip_byte, remove_block, run_sql
from tests.support.everything import fill
from tests.support.rig import NODES
from tests.support.server import refused
from tests.support.vectors import ABSENT, content


@pytest.fixture(scope="module", params=NODES)
def api(request, module_rig):
    server = module_rig.server(
        module_rig.kubo(flatfs=True) if request.param == "kubo" else "embedded"
    )
    server.box = fill(server)
    return server


def mends(api, *expected):
    assert api.findings() == api.findings("--repair", status=0) == set(expected)
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_verify_is_clean_beside_a_server_that_is_writing(api):
    with ThreadPoolExecutor(1) as threads:
        checking = threads.submit(lambda: [api.findings(status=0) for _ in range(2)])
        while not checking.done():
            api.append(api.create(parent_pi=api.box["pi"]))
    assert checking.result() == [set(), set()]


@pytest.mark.parametrize(("damage", "fault"), [(flip_byte, "damaged"), (remove_block, "missing")])
def test_manifests_and_the_log_are_mended_from_the_catalog(api, damage, fault):
    commit = api.read("/events", limit=3)["events"][2]["cid"]
    changes = Cid.from_bytes(
        libipld.decode_dag_cbor(api.get(f"/ipfs/{commit}").content)["changes"][0]
    )
    for cid in (api.box["tip"], commit, changes):
        damage(api, cid)
    mends(
        api,
        (f"manifest-{fault}", api.box["tip"]),
        (f"log-block-{fault}", commit),
        (f"log-block-{fault}", changes),
    )


def test_a_flipped_byte_is_never_served_and_is_never_invented(api):
    small, last_leaf = api.upload({"title": "Box é"}), Cid.of(content(270_000)[262_144:])
    flip_byte(api, small)
    flip_byte(api, last_leaf)
    refused(api.get(f"/cat/{small}"), 503, "IPFS_ERROR", "damaged")
    with pytest.raises(requests.exceptions.ChunkedEncodingError):
        api.follow(f"{api.box['ark']}.v1/scan")
    assert api.findings("--repair") == {("file-damaged", small), ("file-damaged", last_leaf)}
    assert api.upload({"title": "Box é"}) and api.upload(content(270_000))
    remove_block(api, last_leaf)
    assert api.findings() == {("file-missing", last_leaf)}
    api.upload(content(270_000))
    assert api.findings(status=0) == set()


@pytest.mark.extended
@pytest.mark.parametrize("running", [True, False])
def test_tips_are_mended_with_or_without_a_server(api, running):
    stale, garbled, absent = api.create(), api.create(), api.create()
    newest = api.append(stale)
    if not running:
        api.stop()
    api.write_tip(tip_path(stale["pi"]), stale["tip"])
    api.write_tip(tip_path(garbled["pi"]), "x" * 200)
    if api.kubo:
        api.kubo.cli("files", "rm", tip_path(absent["pi"]))
    else:
        (api.data / f"node{tip_path(absent['pi'])}").unlink()
    mends(
        api,
        ("tip-wrong", newest["tip"]),
        ("tip-wrong", garbled["tip"]),
        ("tip-missing", absent["tip"]),
    )
    if not running:
        api.start()


@pytest.mark.extended
def test_the_head_and_its_pin_are_mended(api):
    earlier = api.read("/head")["cid"]
    api.create()
    head = api.read("/head")["cid"]
    api.stop()
    api.write_tip(HEAD, "x" * 99)
    mends(api, ("head-unreadable", head))
    api.write_tip(HEAD, f"{earlier}\n")
    mends(api, ("head-behind", head))
    if api.kubo:
        api.kubo.cli("pin", "rm", head)
        mends(api, ("head-unpinned", head))
    api.start()


def test_the_catalog_is_checked_against_the_log(rig):
    api = rig.server()
    box, catalog = fill(api), api.data / "catalog.sqlite"
    api.stop()
    run_sql(catalog, "UPDATE versions SET manifest = x'00' WHERE cid = ?", box["tip"])
    mends(api, ("catalog-manifest", box["tip"]))
    run_sql(catalog, "DELETE FROM bindings WHERE ark = 'ark:13030/old1'")
    run_sql(
        catalog, "UPDATE entities SET custom_url = 'https://example.net/' WHERE pi = ?", box["pi"]
    )
    lines = api.cli("verify", "--repair", status=1).stdout.splitlines()
    assert [("catalog-differs" in line, "arke rebuild" in line) for line in lines[:-3]] == [
        (True, True)
    ] * 2
    assert lines[-3].startswith("Every block that the head reaches was hashed again")
    assert (box["pi"] in lines[0], "ark:13030/old1" in lines[1]) == (True, True)
    api.cli("rebuild")
    assert api.findings(status=0) == set()
    head = api.tip_file(HEAD).strip()
    api.lose_catalog()
    assert api.findings() == {("catalog-behind", head)}
    remove_block(api, box["tip"])
    assert api.findings("--repair") == {("log-block-missing", box["tip"]), ("log-broken", head)}


def test_an_absent_child_is_a_warning_and_a_strange_tip_is_left_alone(rig):
    api = rig.server()
    api.create(children_pi=["0" * 26])
    assert api.findings(status=0) == {("child-absent", None)}
    api.write_tip(tip_path("1" * 26), ABSENT)
    assert ("tip-unknown", ABSENT) in api.findings("--repair")
    assert api.tip_on_node("1" * 26) == ABSENT


def test_a_mistyped_folder_is_no_empty_archive(rig):
    assert "no store" in rig.store().cli("verify", status=1).stderr
