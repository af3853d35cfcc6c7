from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from threading import Barrier

import pytest

from tests.support.rig import NODES


@pytest.fixture(scope="module", params=NODES)
def servers(request, module_rig):
    """Two processes on one catalog and one node."""
    first = module_rig.server(request.param)
    return [first, module_rig.server(first.kubo or "embedded", data=first.data)]


def at_once(servers, posts):
    barrier = Barrier(len(posts))

    def send(server, post):
        barrier.wait()
        return server.post(*post)

    with ThreadPoolExecutor(len(posts)) as threads:
        replies = list(threads.map(send, cycle(servers), posts))
    assert not any("Arke-Published" in reply.headers for reply in replies)
    return replies


def test_of_twenty_writers_on_one_tip_exactly_one_wins_every_time(servers):
    entity = servers[0].create()
    path = f"/entities/{entity['pi']}/versions"
    for _ in range(10):
        posts = [(path, {"expect_tip": entity["tip"], "note": str(n)}) for n in range(20)]
        replies = sorted(at_once(servers, posts), key=lambda reply: reply.status_code)
        assert [reply.status_code for reply in replies] == [201] + [409] * 19
        entity = replies[0].json()
        assert servers[0].tip_on_node(entity["pi"]) == entity["tip"]
        assert {s.read(f"/resolve/{entity['pi']}")["tip"] for s in servers} == {entity["tip"]}
    items = servers[1].read(path)["items"]
    assert [item["ver"] for item in items] == list(range(11, 0, -1))


def test_racing_writes_cannot_close_a_cycle(servers):
    for _ in range(5):
        pair = [servers[0].create(), servers[0].create()]
        posts = [
            (
                "/relations",
                {"parent_pi": a["pi"], "expect_tip": a["tip"], "add_children": [b["pi"]]},
            )
            for a, b in (pair, pair[::-1])
        ]
        assert sorted(reply.status_code for reply in at_once(servers, posts)) == [201, 400]


def test_children_created_at_once_all_reach_their_parent_in_ordered_versions(servers):
    parent = servers[0].create()
    body = {"components": {"a": servers[0].upload(b"a")}, "parent_pi": parent["pi"]}
    children = {reply.json()["pi"] for reply in at_once(servers, [("/entities", body)] * 20)}
    state = servers[1].read(f"/entities/{parent['pi']}")
    assert set(state["children_pi"]) == children
    assert servers[0].tip_on_node(parent["pi"]) == state["manifest_cid"]
    times = [item["ts"] for item in servers[0].read(f"/entities/{parent['pi']}/versions")["items"]]
    assert times == sorted(set(times), reverse=True)
    assert len(times) == 21
