import base64
import io
import json
from itertools import product

import pytest
from click.testing import CliRunner

from arke.cli import main
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.pi import new_pi
from tests.support.parts import outside
from tests.support.release import frozen_store
from tests.support.server import refused
from tests.support.vectors import ABSENT


@pytest.fixture(scope="module")
def history(resolver):
    """Each version, with the head that it made."""
    assert resolver.read("/head") == {"cid": None, "seq": 0}
    entity = resolver.create()
    made = [(entity["tip"], resolver.read("/head")["cid"])]
    return made + [
        (resolver.append(entity)["tip"], resolver.read("/head")["cid"]) for _ in range(22)
    ]


def check(proof, *flags):
    result = CliRunner().invoke(main, ["proof", "check", "-", *flags], input=proof)
    assert isinstance(result.exception, SystemExit | None), result.exception
    return result


def test_every_version_is_proven_under_a_head_that_extends_every_earlier_one(resolver, history):
    head = history[-1][1]
    for (ver, (manifest, _)), (_, since) in product(enumerate(history, 1), history[::3]):
        proof = resolver.get(f"/proofs/{manifest}?since={since}").content
        result = check(proof, "--head", head, "--since", since, "--manifest", manifest)
        assert (result.exit_code, f"Version {ver} of" in result.output) == (0, True)
    assert (
        f"/proofs/{manifest}"
        in resolver.get(f"/view/{resolver.read('/entities')['entities'][0]['pi']}").text
    )


def blocks_of(proof):
    stream = io.BytesIO(proof)
    car.read_roots(stream.read)
    return list(car.read_blocks(stream.read))


def test_any_changed_byte_or_missing_block_fails_a_proof(resolver, history):
    head = Cid(history[-1][1])
    flags = ("--head", head, "--since", history[19][1], "--strict")
    proof = resolver.get(f"/proofs/{history[21][0]}?since={history[19][1]}").content
    assert check(proof, *flags).exit_code == 0
    for at in range(len(proof)):
        assert check(proof[:at] + bytes([proof[at] ^ 1]) + proof[at + 1 :], *flags).exit_code == 1
    blocks = blocks_of(proof)
    for block in blocks:
        assert check(car.encode([head], [b for b in blocks if b != block]), *flags).exit_code == 1
    assert check(car.encode([head], [*blocks, Block.encode("stowaway")]), *flags).exit_code == 1


def test_a_rewritten_history_fails(rig, resolver, history):
    other = rig.server()
    entity = other.create()
    proof, head = other.get(f"/proofs/{entity['tip']}").content, other.read("/head")["cid"]
    assert "not from that head" in check(proof, "--head", history[-1][1]).output
    assert "extends" in check(proof, "--head", head, "--since", history[0][1]).output
    refused(other.get(f"/proofs/{entity['tip']}?since={history[0][1]}"), 404, "NOT_FOUND")
    refused(other.get(f"/proofs/{ABSENT}"), 404, "NOT_FOUND")


@pytest.mark.extended
def test_a_served_proof_is_whole_over_256_commits_and_short_beyond(rig):
    api = rig.server()
    cid, made = api.upload(b"a"), []
    for _ in range(520):
        made.append(api.ok("POST", "/entities", {"components": {"a": cid}})["tip"])
    head, first = api.read("/head")["cid"], api.read("/events", limit=1)["events"][0]["cid"]

    def served(seq, query=""):
        proof = api.get(f"/proofs/{made[seq - 1]}{query}").content
        result = json.loads(check(proof, "--head", head, "--json").output)
        assert result["commit"] == seq
        assert check(proof, "--head", head, "--strict").exit_code == bool(result["unseen_commits"])
        return len(blocks_of(proof)), len(proof), result["unseen_commits"]

    blocks, size, unseen = served(520 - 256)
    assert (blocks, unseen) == (259, 0) and size < 70_000
    for seq in (1, 2, 129, 257, 263):  # a path is longest to just past a round number in binary
        blocks, size, unseen = served(seq, f"?since={first}")
        assert blocks < 90 and size < 25_000 and unseen > 150


def test_every_version_of_a_released_store_is_proven(rig):
    api = frozen_store(rig)
    assert_all_proven(api.start())


@pytest.mark.extended
def test_every_version_of_an_adopted_store_is_proven(rig):
    older, api = json.loads(outside("older-store.json").read_text()), rig.store("kubo")
    blocks = [Block(Cid(cid), base64.b64decode(data)) for cid, data in older["blocks"].items()]
    api.kubo.rpc("dag/import", body=car.encode([blocks[0].cid], blocks), pin_roots="false")
    for path, text in older["mfs"].items():
        api.write_tip(path, text)
    api.cli("rebuild")
    api.start()
    for pi in older["versions"]:
        api.append({"pi": pi})
    assert_all_proven(api)


def test_every_version_of_a_batch_is_proven_even_where_a_parent_follows_its_child(rig):
    api, parent = rig.server(), new_pi()
    create = {"components": {"a": api.upload(b"a")}}
    writes = [create | {"source_id": "child", "parent_pi": parent}, create | {"pi": parent}]
    api.ok("POST", "/batch", {"writes": writes})
    assert_all_proven(api)


def assert_all_proven(api):
    head, events = api.read("/head")["cid"], api.read("/events", limit=1000)["events"]
    manifests = [c["manifest"] for e in events for c in e["changes"] if c["type"] == "version"]
    assert len(manifests) > 2
    for manifest in manifests:
        proof = api.get(f"/proofs/{manifest}?since={events[0]['cid']}").content
        result = check(proof, "--head", head, "--since", events[0]["cid"], "--strict")
        assert result.exit_code == 0, result.output


def test_events_follow_the_log_commit_by_commit(resolver, history):
    page = resolver.read("/events", after=1, limit=2)
    assert ([event["cid"] for event in page["events"]], page["next_after"], page["has_more"]) == (
        [h for _, h in history[1:3]],
        3,
        True,
    )
    [change] = page["events"][0]["changes"]
    assert (change["type"], change["manifest"], change["ver"]) == ("version", history[1][0], 2)
    assert resolver.read("/events", after=23) == {"events": [], "next_after": 23, "has_more": False}
