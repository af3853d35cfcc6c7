"""The client behind a forward proxy. The archive's name leads to loopback, and is never looked up."""

import os
import socket

import pytest

from arke.client import ArkeError, Client, Unreachable
from tests.support.forward_proxy import CREDENTIALS, forward_proxy
from tests.support.vectors import content

NAME, KEY = "archive.test", "k" * 40


@pytest.fixture(scope="module")
def port(module_rig):
    return int(module_rig.server(ARKE_ADMIN_KEY=KEY).env["ARKE_PORT"])


@pytest.fixture
def proxy(port, monkeypatch):
    look_up = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _host, *rest: look_up("127.0.0.1", *rest))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with forward_proxy(port) as server:
        yield server


def round_trip(url):
    with Client(url, KEY) as client:
        assert client.read(client.upload(content(300_000))) == content(300_000)


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy"])
def test_requests_go_through_the_proxy_with_its_credentials(proxy, port, monkeypatch, variable):
    monkeypatch.setenv(variable, proxy.url)
    monkeypatch.setenv("NO_PROXY", "chive.test,10.0.0.0/8")
    round_trip(f"http://{NAME}:{port}")
    assert proxy.seen[0].startswith(f"POST http://{NAME}:{port}/upload ")


def test_https_asks_for_a_tunnel_and_shows_the_proxy_no_key(proxy, port, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", proxy.url)
    with pytest.raises(Unreachable, match="407"):
        round_trip(f"https://{NAME}:{port}")
    [head] = proxy.seen
    assert head.startswith(f"CONNECT {NAME}:{port} ") and CREDENTIALS in head and KEY not in head


@pytest.mark.parametrize(
    ("host", "exceptions"),
    [
        *((host, "") for host in ("127.0.0.1", "127.0.0.2", "localhost", "a.localhost", "[::1]")),
        *((NAME, exceptions) for exceptions in ("*", "kubo,*", NAME, "other.test, .test")),
        ("192.0.2.7", "other.test, 192.0.2.0/24"),
    ],
)
def test_loopback_and_the_exceptions_are_reached_directly(
    proxy, port, monkeypatch, host, exceptions
):
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("NO_PROXY", exceptions)
    round_trip(f"http://{host}:{port}")
    assert proxy.seen == []


def test_a_fault_of_the_proxy_is_named_without_its_password(proxy, port, monkeypatch, dead_port):
    for url, words in {
        f"ada:secret@{proxy.address}": f"proxy {proxy.address}: it wants a name and password",
        f"http://ada:secret@127.0.0.1:{dead_port}": f"proxy 127.0.0.1:{dead_port}: .*refused",
        f"socks5://ada:secret@{proxy.address}": "HTTP_PROXY must be",
        "http://ada:secret@127.0.0.1:port": "HTTP_PROXY must be",
    }.items():
        monkeypatch.setenv("HTTP_PROXY", url)
        with pytest.raises(ArkeError, match=words) as caught:
            round_trip(f"http://{NAME}:{port}")
        assert "secret" not in caught.value.message
