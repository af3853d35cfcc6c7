"""Reaching a Kubo that asks for a token, stands behind TLS, or is too old."""

import re
import socket
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from arke.settings import Settings
from tests.support.parts import ROOT
from tests.support.server import refused
from tests.support.vectors import content

TOKEN = "a-token-for-arke"


@pytest.fixture(scope="module")
def guarded(module_rig):
    """A Kubo that allows Arke just the paths that the docs list."""
    paths = re.findall('"(/api/v0/[a-z/]+)"', (ROOT / "docs/reference/kubo.md").read_text())
    users = {
        "arke": {"AuthSecret": f"bearer:{TOKEN}", "AllowedPaths": paths},
        "basic": {"AuthSecret": "basic:arke:p@ss word", "AllowedPaths": paths},
        "reader": {"AuthSecret": "bearer:only-reads", "AllowedPaths": ["/api/v0/block/get"]},
        "test": {"AuthSecret": "bearer:test", "AllowedPaths": ["/api/v0"]},
    }
    return module_rig.kubo(config={"API.Authorizations": users})


def test_the_token_and_the_documented_paths_are_enough(rig, guarded):
    api, data = rig.server(guarded, ARKE_IPFS_TOKEN=TOKEN, ARKE_LOG_REQUESTS="all"), content(10**6)
    entity = api.append(api.create(), {"scan": data})
    assert api.follow(f"{entity['ark']}/scan").content == data
    other = guarded.cli("--api-auth=test", "add", "-Q", "--pin=false", stdin=content(600_000))
    api.ok("POST", "/entities", {"components": {"other": other}})
    assert api.findings(status=0) == set()
    api.stop()
    assert api.cli_json("rebuild")["entities"] == 2
    assert TOKEN not in api.log.read_text()


def test_a_password_in_the_url_works_and_is_not_shown(rig, guarded):
    url = guarded.url.replace("//", "//arke:p%40ss%20word@")
    assert rig.server(guarded, ARKE_IPFS_URL=url).upload(b"a")
    said = rig.store(guarded).cli("verify", status=1, ARKE_IPFS_URL=url.replace("word", "w0rd"))
    assert "HTTP 403" in said.stderr
    assert "w0rd" not in said.stderr


@pytest.mark.parametrize(
    ("token", "words"),
    [("", "set ARKE_IPFS_TOKEN"), ("wrong", "Check ARKE_IPFS_TOKEN"), ("only-reads", "files/read")],
)
def test_denied_access_is_named(rig, guarded, token, words):
    said = rig.store(guarded).cli("serve", status=1, ARKE_IPFS_TOKEN=token).stderr
    assert "denied access (HTTP 403)" in said
    assert words in said
    assert not token or token not in said


def test_a_proxy_that_answers_401_is_named_too(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url)
    proxy.rewrite = (b"HTTP/1.1 200", b"HTTP/1.1 401")
    reply = api.post("/upload", files={"f": ("f", b"a")})
    refused(reply, 503, "IPFS_ERROR", "denied access (HTTP 401)")


@pytest.mark.parametrize(
    ("url", "token", "words"),
    [
        ("http://127.0.0.1:1", "secret\nX: y", "one line"),
        ("http://a:b@127.0.0.1:1", "secret", "too"),
    ],
)
def test_a_token_that_cannot_be_sent_is_refused_and_not_shown(url, token, words):
    with pytest.raises(ValueError, match=words) as refusal:
        Settings.load(ipfs_url=url, ipfs_token=token)
    assert "secret" not in str(refusal.value)


def test_settings_show_no_secret():
    assert "secret" not in repr(Settings.load(ipfs_token="secret"))
    assert "secret" not in repr(Settings.load(ipfs_url="http://a:secret@127.0.0.1:1"))


def test_an_untrusted_certificate_is_named(rig):
    key, certificate = rig.path("key"), rig.path("certificate")
    making = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=kubo"
    name = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*making.split(), *name, "-keyout", key, "-out", certificate], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def answer():
        for _ in range(2):
            with suppress(OSError), context.wrap_socket(listener.accept()[0], True) as line:
                line.recv(9999)
                line.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer, daemon=True).start()
        store = rig.store(ARKE_IPFS_URL=f"https://127.0.0.1:{listener.getsockname()[1]}")
        assert re.search("TLS certificate .* self.signed", store.cli("serve", status=1).stderr)
        assert "HTTP 403" in store.cli("serve", status=1, SSL_CERT_FILE=str(certificate)).stderr


def test_https_to_a_plain_port_is_named(rig, guarded):
    store = rig.store(ARKE_IPFS_URL=guarded.url.replace("http", "https"))
    assert "TLS with Kubo" in store.cli("serve", status=1).stderr


def test_a_kubo_before_0_43_gets_one_warning(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url)
    assert "hang MFS" not in api.log.read_text()
    version = kubo.rpc("version").json()["Version"].encode()
    proxy.rewrite = (version, b"0.9.1".ljust(len(version), b"0"))
    api.restart(ARKE_WORKERS="2").create()
    assert api.log.read_text().count("hang MFS") == 1
