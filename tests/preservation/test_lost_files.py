"""One lost description is a finding, and the rest goes on. An outage is no loss."""

import json

import pytest

from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from tests.support.damage import flip_byte, remove_block
from tests.support.rig import NODES
from tests.support.vectors import content

PAGE = {"Accept": "text/html"}


def description(title, chunks):
    padding = content((chunks - 1) * CHUNK_SIZE // 2, title.encode()).hex()
    return json.dumps({"title": title, "padding": padding}).encode()


def chunk(data, number):
    return Cid.of(data[number * CHUNK_SIZE :][:CHUNK_SIZE])


@pytest.mark.extended
@pytest.mark.parametrize("node", NODES)
def test_a_lost_description_of_any_size_stops_nothing(rig, node):
    api = rig.server(rig.kubo(flatfs=True) if node == "kubo" else node)
    entities, expected, texts = [], set(), []
    for damage, fault in ((flip_byte, "damaged"), (remove_block, "missing")):
        for chunks, number in ((1, 0), (4, 0), (4, 2), (4, 3)):
            texts.append(data := description(f"{fault} {chunks} {number}", chunks))
            entities.append(api.create({"metadata": data, "note": b"still legible"}))
            damage(api, chunk(data, number))
            expected.add((f"file-{fault}", chunk(data, number)))
    api.create({"metadata": description("Intact", 3)})
    api.stop()
    report = api.cli_json("rebuild")
    assert {(finding["code"], finding["cid"]) for finding in report["findings"]} == expected
    api.lose_catalog()
    assert "Intact" in api.start().get("/", headers=PAGE).text
    for entity in entities:
        assert "still legible" in api.follow(entity["ark"], headers=PAGE).text
        assert api.append(entity, {"more": b"more"})["ver"] == 2
    assert api.findings() == expected
    for data in texts:
        api.upload(data)
    api.stop()
    assert api.cli_json("rebuild")["findings"] == []
    assert "missing 4 2" in api.start().get("/", headers=PAGE).text


@pytest.mark.extended
def test_an_outage_in_the_middle_of_a_description_is_never_taken_for_its_loss(rig):
    api, data = rig.server("kubo"), description("Whole", 3)
    api.create({"metadata": data})
    root = api.upload(data)
    api.stop()
    proxy = rig.proxy(api.kubo)
    proxy.set("cut", on=f"arg={root}", cut_after=300_000)
    behind = {"ARKE_IPFS_URL": proxy.url}
    for command in ("rebuild", "verify"):
        done = api.cli(command, status=1, **behind)
        assert (done.stdout, "Kubo at" in done.stderr) == ("", True)
    api.lose_catalog()
    assert "Kubo at" in api.cli("serve", status=1, **behind).stderr
    assert "Whole" in api.start().get("/", headers=PAGE).text
