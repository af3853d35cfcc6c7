import base64
import json

import pytest

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.tips import HEAD, tip_path
from tests.support.damage import remove_block
from tests.support.everything import answers, fill
from tests.support.parts import outside
from tests.support.searching import search
from tests.support.vectors import ABSENT


def test_after_a_rebuild_everything_answers_as_before_and_keys_still_work(fresh):
    fresh.key = fresh.cli("key", "create").stdout.strip()
    fill(fresh)
    before = answers(fresh)
    assert "Stop it first" in fresh.cli("rebuild", status=1).stderr
    fresh.stop()
    assert fresh.cli_json("rebuild")["entities"] == 2
    assert answers(fresh.start()) == before
    assert [x["title"] for x in search(fresh, "board first")["results"]] == ["Box"]
    assert fresh.mint(shoulder="s1")[0].startswith("ark:12345/s103")


def test_a_rebuild_that_fails_leaves_the_old_catalog_and_one_that_works_replaces_a_damaged_one(rig):
    api = rig.server()
    box = fill(api)
    api.stop()
    remove_block(api, box["tip"])
    assert box["tip"] in api.cli("rebuild", status=1).stderr
    api.cli("verify", "--repair")
    (api.data / "catalog.sqlite").write_bytes(b"rubbish" * 999)
    assert "arke rebuild" in api.cli("serve", status=1).stderr
    assert "damaged" in api.cli("rebuild").stderr
    assert api.start().follow(box["ark"]).json()["ver"] == 3


@pytest.mark.extended
def test_writes_that_lost_to_another_server_are_given_up_only_when_told(rig):
    first = rig.server("kubo")
    entity = first.create()
    shared = first.tip_file(HEAD)
    first.append(entity, note="first")
    first.stop()
    first.write_tip(HEAD, shared)
    second = rig.server(first.kubo)
    second.append(entity, note="second")
    second.stop()
    assert first.findings() == {("catalog-forked", first.tip_file(HEAD).strip())}
    assert "--discard" in first.cli("rebuild", status=1).stderr
    first.cli("rebuild", "--discard")
    assert first.findings(status=0) == set()


@pytest.fixture
def older():
    return json.loads(outside("older-store.json").read_text())


def as_the_older_server_left_it(rig, older, path_of=lambda path: path):
    store = rig.store("kubo")
    blocks = [Block(Cid(cid), base64.b64decode(data)) for cid, data in older["blocks"].items()]
    store.kubo.rpc("dag/import", body=car.encode([blocks[0].cid], blocks), pin_roots="false")
    for path, text in older["mfs"].items():
        store.write_tip(path_of(path), text)
    return store


def by_last_four(path):
    return f"/arke/index/{path[-8:-6]}/{path[-6:-4]}/{path[-30:]}"


@pytest.mark.extended
@pytest.mark.parametrize("path_of", [str, by_last_four])
def test_an_older_store_is_adopted_whole_and_is_safe_from_garbage_collection(rig, older, path_of):
    api = as_the_older_server_left_it(rig, older, path_of)
    assert api.cli_json("rebuild", "--naan", "99999")["adopted"] == 4
    assert api.cli_json("rebuild")["adopted"] == 0
    for pin in api.kubo.cli("pin", "ls", "--type=recursive", "-q").split():
        if pin.startswith("bafk"):  # the head alone must protect them
            api.kubo.cli("pin", "rm", pin)
    api.kubo.cli("repo", "gc")
    api.start()
    for pi, versions in older["versions"].items():
        for version in versions:
            state = api.read(f"/entities/{pi}/versions/ver:{version['ver']}")
            assert api.follow(state.pop("ark")).json()["ark_url"] == state.pop("ark_url")
            assert state == version
            assert all(
                api.get(f"/cat/{cid}").content == base64.b64decode(older["blocks"][cid])
                for cid in state["components"].values()
            )
        newest = api.append({"pi": pi})
        assert (newest["ver"], newest["ark"][:10], api.tip_file(tip_path(pi))) == (
            len(versions) + 1,
            "ark:99999/",
            f"{newest['tip']}\n",
        )
    assert api.findings(status=0) == {("child-absent", None)}
    parent, letters = list(older["versions"].values())[:2]
    assert (
        api.read(f"/entities/{letters[0]['pi']}/versions/asof:{parent[1]['manifest_cid']}")["ver"]
        == 1
    )
    moved = rig.store()
    api.cli("export", backup := rig.path("backup"))
    moved.cli("import", backup)
    assert answers(moved.start()) == answers(api)


def test_a_broken_chain_is_reported_and_the_rest_goes_on(rig, older):
    broken = list(older["versions"].values())[2]
    del older["blocks"][broken[1]["manifest_cid"]]
    older["mfs"] |= {
        tip_path("1" * 26): "rubbish",
        tip_path("2" * 26): ABSENT,
        tip_path("3" * 26): broken[0]["manifest_cid"],
    }
    report = as_the_older_server_left_it(rig, older).cli_json("rebuild", status=1)
    assert (report["adopted"], [chain["pi"] for chain in report["broken"]]) == (
        3,
        [broken[0]["pi"], *(c * 26 for c in "123")],
    )


@pytest.mark.extended
def test_a_version_that_another_program_appended_is_adopted(rig):
    api = rig.server("kubo")
    entity = api.create()
    api.stop()
    manifest = json.loads(api.kubo.cli("dag", "get", entity["tip"])) | {
        "ver": 2,
        "prev": {"/": entity["tip"]},
    }
    tip = api.kubo.cli("dag", "put", "--store-codec=dag-json", stdin=json.dumps(manifest).encode())
    api.write_tip(tip_path(entity["pi"]), tip)
    assert api.findings("--repair") == {("tip-unknown", tip)}
    api.cli("rebuild")
    assert api.start().follow(entity["ark"]).json()["manifest_cid"] == tip
