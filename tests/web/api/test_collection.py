"""A real collection, end to end."""

import json

import ipfshttpclient
import jsonschema
import libipld
import pytest

from tests.support.parts import ROOT, outside


@pytest.mark.extended
def test_a_collection_survives_a_restart_and_garbage_collection(fresh):
    paths = sorted(outside("tate").rglob("*.json"))
    stored = fresh.ok("POST", "/upload", files=[("file", (p.name, p.read_bytes())) for p in paths])
    parent = fresh.create({"metadata": {"title": "Tate"}})
    expected = {}
    for number, (path, item) in enumerate(zip(paths, stored, strict=True)):
        body = {"components": {"metadata": item["cid"]}, "parent_pi": parent["pi"]}
        entity = fresh.ok("POST", "/entities", body)
        expected[f"{entity['ark']}.v1/metadata"] = expected[f"{entity['ark']}/metadata"] = (
            path.read_bytes()
        )
        if number % 10 == 0:
            expected[f"{entity['ark']}/metadata"] = revised = path.read_bytes() + b"\n"
            fresh.append(entity, {"metadata": revised})
    if fresh.kubo:
        assert "removed" in fresh.kubo.cli("repo", "gc")
    fresh.restart()
    assert len(fresh.follow(parent["ark"]).json()["children_pi"]) == len(paths) == 199
    for ark, content in expected.items():
        assert fresh.follow(ark).content == content
        raw = fresh.follow(
            ark.partition("/metadata")[0], headers={"Accept": "application/vnd.ipld.raw"}
        )
        assert libipld.decode_dag_cbor(raw.content)["schema"] == "arke/manifest@v1"


def test_other_ipfs_clients_see_the_tip_and_the_manifest_at_once(rig):
    api = rig.server("kubo")
    entity = api.append(api.create(note="n"), children_pi_add=[api.create()["pi"]])
    pi, tip = entity["pi"], entity["tip"]
    path = f"/arke/index/{pi[:2]}/{pi[2:4]}/{pi}.tip"
    assert api.kubo.cli("files", "read", path) == tip
    api.kubo.cli("repo", "gc")
    assert ipfshttpclient.Client(api.kubo.address).files.read(path) == f"{tip}\n".encode()
    assert api.kubo.cli("cat", f"/ipfs/{tip}/prev/components/a") == "a"

    def stored(cid, schema):
        value = json.loads(api.kubo.cli("dag", "get", cid))
        jsonschema.validate(value, json.loads((ROOT / f"schemas/{schema}.json").read_text()))
        return value

    assert stored(stored(tip, "manifest")["prev"]["/"], "manifest")["note"] == "n"
    head = api.tip_file("/arke/log.tip").strip()
    commit = stored(head, "commit")
    assert stored(commit["changes"][0]["/"], "changes") == [
        {"type": "version", "manifest": {"/": tip}}
    ]
    assert (commit["seq"], commit["skip"]) == (3, commit["prev"])
    pins = api.kubo.cli("pin", "ls", "--type=recursive", "--quiet").split()
    assert [pin for pin in pins if pin.startswith("bafyrei")] == [head]
    if (paper := ROOT.parent / "shared/sources/arke-schema.txt").exists():
        schema = paper.read_text().split("### ManifestV1 JSON Schema")[1].split("```")[1]
        for cid in (tip, f"{tip}/prev"):
            jsonschema.validate(json.loads(api.kubo.cli("dag", "get", cid)), json.loads(schema[4:]))


@pytest.mark.extended
def test_a_tip_on_kubo_stays_one_block_however_often_it_is_written(rig):
    api = rig.server("kubo")
    entity = api.create()
    for _ in range(5):
        api.append(entity)
    assert (
        api.kubo.cli("refs", "-r", api.kubo.cli("files", "stat", "--hash", "/arke/log.tip")) == ""
    )
