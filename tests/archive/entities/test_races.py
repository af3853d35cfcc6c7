from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, product
from threading import Barrier

import pytest

from tests.support.rig import CATALOGS, NODES


@pytest.fixture(scope="module", params=product(NODES, CATALOGS), ids="+".join)
def servers(request, module_rig):
    """Three processes on one catalog and one node."""
    node, catalog = request.param
    settings = module_rig.catalog(catalog) | {"ARKE_NODE_TIMEOUT": "50"}  # for a busy machine
    first = module_rig.server(node, **settings)
    second = module_rig.store(first.kubo or "embedded", data=first.data, **settings)
    return [first, second.start("--workers", "2")]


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


def test_every_process_mints_other_names_and_resolves_them_at_once(servers):
    servers[0].ok("POST", "/api/v1/shoulders", {"shoulder": "s1", "template": "sddd"})
    replies = at_once(
        servers, [("/api/v1/mint", {"shoulder": "s1", "url": "https://example.org/"})] * 30
    )
    arks = sorted(reply.json()["arks"][0] for reply in replies)
    assert arks == [f"ark:12345/s1{number:03}" for number in range(30)]
    assert {server.location(ark) for ark in arks for server in servers} == {"https://example.org/"}
    servers[0].bind(arks[0], status="withdrawn")
    assert servers[1].get(f"/{arks[0]}").status_code == 410
