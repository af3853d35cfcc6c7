"""The server's own requests behind a forward proxy. No name is looked up: only the proxy has them."""

import asyncio

import pytest

from arke.model.errors import NodeError
from arke.node.kubo.rpc import Rpc
from tests.support.forward_proxy import CREDENTIALS, forward_proxy
from tests.support.parts import eventually
from tests.support.signed import covering, standing
from tests.support.witness import Mock, policy


def port_of(url):
    return int(url.rpartition(":")[2])


def test_a_witness_is_asked_through_the_proxy_unless_it_is_on_loopback(rig):
    far, near = Mock(rig, "far"), Mock(rig, "near")
    proxy = rig.enter_context(forward_proxy(port_of(far.url)))
    far.url = "http://witness.test"
    api = rig.server(http_proxy=proxy.url, no_proxy="", **policy(rig, 2, far, near))
    api.mint()
    assert "witness.example/far" in covering(api)
    assert {head.split()[1] for head in proxy.seen} == {"http://witness.test/add-checkpoint"}


def test_an_https_witness_gets_a_tunnel_and_the_proxys_refusal_shows(rig):
    far = Mock(rig, "far")
    proxy = rig.enter_context(forward_proxy(port_of(far.url)))
    far.url = "https://witness.test"
    api = rig.server(https_proxy=proxy.url, no_proxy="", **policy(rig, 1, far))
    fault = eventually(lambda: [w["fault"] for w in standing(api)["witnesses"] if w["fault"]])
    assert fault == ["it cannot be reached through the proxy"]
    assert proxy.seen[0].startswith("CONNECT witness.test:443 ") and CREDENTIALS in proxy.seen[0]


def test_a_malformed_proxy_stops_a_server_with_witnesses_at_its_start(rig):
    far = Mock(rig, "far")
    far.url = "http://witness.test"
    store = rig.store(http_proxy="socks5://127.0.0.1:1", no_proxy="", **policy(rig, 1, far))
    done = store.cli("serve", status=None)
    assert done.returncode and "HTTP_PROXY must be" in done.stderr


@pytest.mark.extended
def test_kubo_is_reached_through_the_proxy(rig):
    proxy = rig.enter_context(forward_proxy(port_of(rig.kubo().url)))
    api = rig.server(ARKE_IPFS_URL="http://kubo.test:5001", http_proxy=proxy.url, no_proxy="")
    assert api.follow(f"{api.create()['ark']}/a").content == b"a"
    assert proxy.seen and all(" http://kubo.test:5001/" in head for head in proxy.seen)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_does_not_lead_to_the_node_is_named_with_the_remedy(
    monkeypatch, dead_port, scheme
):
    async def ask():
        rpc = Rpc(f"{scheme}://kubo.test:5001", None, 10)
        try:
            await rpc.version()
        finally:
            await rpc.close()

    with forward_proxy(dead_port) as proxy:
        monkeypatch.setenv(f"{scheme}_proxy", f"http://ada:secret@{proxy.address}")
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(NodeError, match=f"proxy {proxy.address} .*407.*NO_PROXY") as caught:
            asyncio.run(ask())
    assert "secret" not in caught.value.message
