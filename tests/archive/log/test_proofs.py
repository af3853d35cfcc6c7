import io
from itertools import product

import pytest
from click.testing import CliRunner

from arke.cli import main
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.commit import Commit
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


def test_any_changed_byte_or_missing_block_fails_a_proof(resolver, history):
    flags = ("--head", history[-1][1], "--since", history[19][1])
    proof = resolver.get(f"/proofs/{history[21][0]}?since={history[19][1]}").content
    assert check(proof, *flags).exit_code == 0
    for at in range(len(proof)):
        assert check(proof[:at] + bytes([proof[at] ^ 1]) + proof[at + 1 :], *flags).exit_code == 1
    stream = io.BytesIO(proof)
    roots, blocks = car.read_roots(stream.read), list(car.read_blocks(stream.read))
    for block in blocks:
        assert check(car.encode(roots, [b for b in blocks if b != block]), *flags).exit_code == 1
    assert check(car.encode(roots, [*blocks, Block.encode("stowaway")]), *flags).exit_code == 1


def test_a_rewritten_history_fails(rig, resolver, history):
    other = rig.server()
    entity = other.create()
    proof, head = other.get(f"/proofs/{entity['tip']}").content, other.read("/head")["cid"]
    assert "not from that head" in check(proof, "--head", history[-1][1]).output
    assert "extends" in check(proof, "--head", head, "--since", history[0][1]).output
    refused(other.get(f"/proofs/{entity['tip']}?since={history[0][1]}"), 404, "NOT_FOUND")
    refused(other.get(f"/proofs/{ABSENT}"), 404, "NOT_FOUND")
    # A forger who keeps the old commit behind `skip` while `prev` leads to another.
    stream = io.BytesIO(resolver.get(f"/proofs/{history[22][0]}?since={history[21][1]}").content)
    car.read_roots(stream.read)
    true_head, *rest = car.read_blocks(stream.read)
    forged = Commit.decode(true_head).model_copy(update={"prev": Cid(head)}).encode()
    assert (
        "two histories"
        in check(car.encode([forged.cid], [forged, *rest]), "--head", forged.cid).output
    )


def test_with_100000_commits_a_proof_has_under_300_blocks():
    def path(seq, goal):
        while seq > goal:
            seq = Commit.model_construct(seq=seq, prev=None, skip=None).step_towards(goal)[1]
            yield seq

    # A path is longest to a commit just past a round number in binary.
    paths = [set(path(100_000, goal)) for goal in range(1, 100_000, 4096)]
    assert 250 < 3 + max(len(one | other) for one, other in product(paths, paths)) < 300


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
