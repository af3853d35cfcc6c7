"""Who else can read from a Kubo. Every address here is one of the tests' own, on loopback."""

import asyncio

import pytest

from arke.node import open_node
from arke.node.kubo.exposure import in_config
from tests.support.parts import free_port


def exposure(kubo, token=None):
    async def ask():
        node = open_node(kubo.folder / "node", kubo.url, 30, token)
        try:
            return await node.exposure()
        finally:
            await node.close()

    return asyncio.run(ask())


@pytest.fixture(scope="module")
def private(module_rig):
    return module_rig.kubo(private=True)


def test_the_init_scripts_default_is_private_until_it_meets_a_peer(rig, private):
    assert exposure(private) is None
    other = rig.kubo()
    assert exposure(other).startswith(f"Kubo at {other.url} listens for peers on /ip4/127.0.0.1/")
    other.cli("config", "--json", "Addresses.Swarm", "[]")
    assert "(Addresses.Swarm)" in exposure(other)  # it has not been restarted

    peer = other.rpc("id").json()
    private.rpc("swarm/connect", peer["Addresses"][0])
    assert f"is connected to the peer {peer['ID']}" in exposure(private)
    private.rpc("swarm/peering/add", peer["Addresses"][0])
    assert f"dials the peer {peer['ID']}" in exposure(private)
    private.rpc("swarm/peering/rm", peer["ID"])
    private.cli("bootstrap", "add", peer["Addresses"][0])
    assert "(Bootstrap)" in exposure(private)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Addresses.Swarm", ["/ip4/127.0.0.1/tcp/1"]),
        ("Bootstrap", ["auto"]),
        ("Peering.Peers", [{"ID": "a"}]),
        ("Swarm.RelayClient.StaticRelays", ["a"]),
        ("Discovery.MDNS.Enabled", True),
        ("Experimental.GatewayOverLibp2p", True),
        ("Routing.Type", "dhtclient"),
        ("Routing.Type", None),
    ],
)
def test_each_setting_that_leads_to_peers_is_named_unless_the_daemon_is_offline(name, value):
    config = {"Routing": {"Type": "none"}}
    assert list(in_config(config, online=True)) == []
    for key in reversed(name.split(".")):
        value = {key: value}
    [clause] = in_config(config | value, online=True)
    assert name in clause
    assert list(in_config(config | value, online=False)) == []


def test_an_offline_daemon_is_private_unless_it_serves_a_gateway(rig):
    kubo = rig.kubo(online=False, config={"Addresses.Swarm": ["/ip4/127.0.0.1/tcp/0"]})
    assert exposure(kubo) is None
    kubo.kill()
    kubo.flags = ["--unrestricted-api"]
    assert "--unrestricted-api" in exposure(kubo.start())
    kubo.cli("config", "Addresses.Gateway", address := f"/ip4/127.0.0.1/tcp/{free_port()}")
    assert f"serves a gateway on {address} (Addresses.Gateway)" in exposure(kubo)


def test_a_kubo_that_will_not_say_does_not_pass_for_private(rig):
    paths = ["/api/v0/config/show", "/api/v0/swarm/addrs/listen", "/api/v0/swarm/peering/ls"]
    users = {
        "some": {"AuthSecret": "bearer:some", "AllowedPaths": paths},
        "all": {"AuthSecret": "bearer:all", "AllowedPaths": [*paths, "/api/v0/swarm/peers"]},
    }
    kubo = rig.kubo(private=True, config={"API.Authorizations": users})
    assert exposure(kubo, "all") is None
    assert "/api/v0/swarm/peers (AllowedPaths), so it cannot be known" in exposure(kubo, "some")
