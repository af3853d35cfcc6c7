"""Two real Kubo daemons, connected over loopback."""

import json
import subprocess

import pytest

from arke.model.log.tips import HEAD
from tests.support.everything import answers, fill
from tests.support.parts import eventually
from tests.support.server import ARKE, clean_environment, refused
from tests.support.vectors import content


@pytest.fixture
def pair(rig):
    source = rig.server(rig.kubo(online=True))
    source.box, source.peer = fill(source), json.loads(source.kubo.cli("id"))["Addresses"][0]
    return source, rig.store(rig.kubo(online=True))


def test_pinning_the_head_copies_the_whole_archive(pair):
    source, copy = pair
    before, head = answers(source), source.read("/head")["cid"]
    copy.kubo.cli("swarm", "connect", source.peer)
    copy.kubo.cli("pin", "add", head)
    source.kill()
    source.kubo.kill()
    copy.write_tip(HEAD, f"{head}\n")
    copy.cli("rebuild")
    assert answers(copy.start()) == before
    assert copy.findings(status=0) == set()


def test_a_mirror_follows_serves_reads_only_and_can_be_promoted(rig, pair):
    source, mirror = pair
    mirror.cli("mirror", source.url, "--peer", source.peer, "--once")
    mirror.start()
    command = [*ARKE, "mirror", source.url, "--interval", "0.1"]
    following = subprocess.Popen(
        command, env=clean_environment() | mirror.env, stdout=subprocess.DEVNULL
    )
    rig.callback(following.kill)
    newest = source.append(source.box, {"later": content(600_000)})
    eventually(lambda: mirror.read("/head") == source.read("/head"))
    before = answers(source)
    source.kill()
    source.kubo.kill()
    mirror.kubo.cli("repo", "gc")
    assert (answers(mirror), mirror.tip_on_node(newest["pi"])) == (before, newest["tip"])
    refused(mirror.post("/api/v1/mint", {}), 403, "FORBIDDEN", "read-only")
    stranger = rig.server(mirror.kubo)
    refused(stranger.post("/api/v1/mint", {}), 403, "FORBIDDEN", "read-only")
    stranger.stop()
    mirror.cli("mirror", "--promote")
    assert following.wait(30) == 0
    assert (
        mirror.append(newest)["ver"] + 1
        == mirror.restart().append(newest)["ver"]
        == newest["ver"] + 2
    )
    assert mirror.findings(status=0) == set()


def test_a_head_that_does_not_extend_the_last_is_refused(rig, pair):
    source, mirror = pair
    assert (
        "connected"
        in mirror.cli("mirror", source.url, "--once", status=1, ARKE_NODE_TIMEOUT="1").stderr
    )
    shared = source.tip_file(HEAD)
    source.mint()
    head = mirror.cli_json("mirror", source.url, "--peer", source.peer, "--once")["head"]
    source.stop()
    source.lose_catalog()
    source.write_tip(HEAD, shared)
    source.start()
    for _ in range(3):  # shorter, as long, and longer
        assert "does not extend" in mirror.cli("mirror", source.url, status=1).stderr
        source.mint()
    assert mirror.tip_file(HEAD).strip() == head
