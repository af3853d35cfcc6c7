import ssl
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from arke.preservation.link_check.answers import LinkFinding
from arke.preservation.link_check.checker import LinkChecker
from arke.preservation.link_check.rate_limits import RateLimits
from tests.support.sites import Site, findings, to

CHECKER = LinkChecker(RateLimits(deadline=200, pause=0))


def test_only_a_plain_denial_is_dead(rig):
    wanted = {200: "alive", 204: "alive", 404: "dead", 410: "dead"}
    wanted |= dict.fromkeys([301, 400, 401, 403, 429, 451, 500, 502, 503, 999], "unknown")
    site = Site(rig, {f"/{status}": status for status in wanted})
    found = findings(CHECKER, *(f"{site.url}/{status}" for status in wanted))
    assert [finding.result for finding in found] == list(wanted.values())


@pytest.mark.parametrize(
    ("statuses", "result", "new"),
    [
        ([301, 200], "moved", 1),
        ([301, 308, 200], "moved", 2),
        ([308, 302, 301, 200], "moved", 1),
        ([302, 301, 200], "alive", None),
        ([303, 307, 200], "alive", None),
        ([301, 404], "dead", None),
        ([301, 503], "unknown", None),
    ],
)
def test_a_link_has_moved_as_far_as_permanent_redirects_lead_to_what_lives(
    rig, statuses, result, new
):
    site = Site(rig, {f"/a/{n}": to(str(n + 1), status) for n, status in enumerate(statuses)})
    [found] = findings(CHECKER, f"{site.url}/a/0#p2")
    assert (found.result, found.new_url) == (result, new and f"{site.url}/a/{new}#p2")


def test_a_redirect_to_a_front_page_or_to_what_cannot_be_bound_offers_no_new_url(rig):
    site = Site(rig, {"/item": to("/"), "/long": to("/" + "a" * 20_000)}, default=200)
    front, long = findings(CHECKER, f"{site.url}/item", f"{site.url}/long")
    assert (front.result, front.new_url) == (long.result, long.new_url) == ("moved", None)
    assert "front page" in front.detail and "cannot be bound" in long.detail


def test_redirects_that_lead_nowhere_are_named(rig):
    site = Site(rig, {"/a": to("/b"), "/b": to("/a")}, default=lambda asked: to(asked.path + "x"))
    site.pages |= {"/ftp": to(f"ftp://127.0.0.1:{site.port}/"), "/bad": to("http://[")}
    found = findings(CHECKER, *(site.url + path for path in ("/a", "/x", "/ftp", "/bad")))
    assert {finding.result for finding in found} == {"unknown"}
    for finding, words in zip(found, ["loop", "10 times", "not http", "not http"], strict=True):
        assert words in finding.detail


@pytest.mark.parametrize("head", [400, 403, 404, 405, 500, 501, None, to("/error")], ids=str)
def test_get_has_the_last_word_where_head_fails(rig, head):
    site = Site(rig, {"/a": lambda asked: head if asked.command == "HEAD" else 200})
    assert findings(CHECKER, f"{site.url}/a") == [LinkFinding("alive", "HTTP 200 OK")]


def test_no_body_is_waited_for(rig):
    def endless(asked):
        if asked.command == "HEAD":
            return 405
        asked.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 999999999999\r\n\r\nand so on")
        return site.held(asked)

    site = Site(rig, {"/a": endless})
    assert findings(CHECKER, f"{site.url}/a")[0].result == "alive"


def test_each_url_is_asked_once_however_it_is_spelled_or_reached(rig):
    site = Site(
        rig, {"/%C3%A9": 200, "/a": to("/%C3%A9"), "/b": to("/é".encode().decode("latin-1"))}
    )
    urls = [site.url + path for path in ("/é", "/é", "/%C3%A9#1", "/é#2", "/a", "/b")]
    assert [found.result for found in findings(CHECKER, *urls)] == ["alive"] * 4 + ["moved"] * 2
    assert [asked for asked in site.requests if "%" in asked] == ["HEAD /%C3%A9"]


def test_faults_of_the_connection_are_unknown_and_named(rig, dead_port):
    site = Site(
        rig, {"/cut": None, "/noise": lambda asked: asked.wfile.write(b"noise\r\n\r\n") and None}
    )
    wanted = {
        f"http://127.0.0.1:{dead_port}/": "the connection was refused",
        f"{site.url}/cut": "the connection was cut",
        f"{site.url}/noise": "an answer that is not HTTP",
        f"ftp://127.0.0.1:{site.port}/": "a URL that cannot be asked",
    }
    assert findings(CHECKER, *wanted) == [LinkFinding("unknown", why) for why in wanted.values()]


def test_a_certificate_that_nobody_vouches_for_is_unknown_and_nothing_is_sent(rig, tmp_path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=site")
    now, day, pem = datetime.now(UTC), timedelta(1), serialization.Encoding.PEM
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    (file := tmp_path / "site.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + draft.sign(key, hashes.SHA256()).public_bytes(pem)
    )
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(file)
    site = Site(rig, default=200, tls=tls)
    [found] = findings(CHECKER, site.url)
    assert (found.result, site.asked) == ("unknown", [])
    assert found.detail.startswith("a bad certificate (self")
