"""Every address here, public or private, is a site of the test's own."""

import socket
from base64 import b64encode

import pytest
from aiohttp.abc import AbstractResolver
from urllib3.util import parse_url

from arke.preservation.link_check.answers import PRIVATE, LinkFinding
from arke.preservation.link_check.checker import LinkChecker
from arke.preservation.link_check.rate_limits import RateLimits
from tests.support.sites import Site, findings, in_turn, to

LIMITS = RateLimits(deadline=200)


class Names(AbstractResolver):
    """Leads a name to each list of sites in turn, or fails with an error."""

    def __init__(self, *answers):
        self._next = in_turn(*answers)

    async def resolve(self, host, port=0, family=0):
        if isinstance(sites := self._next(host), OSError):
            raise sites
        place = {"hostname": host, "host": "127.0.0.1", "family": socket.AF_INET, "proto": 0}
        return [place | {"port": site.port, "flags": 0} for site in sites]

    async def close(self):
        pass


@pytest.fixture
def public(rig):
    return Site(rig, default=200)


@pytest.fixture
def private(rig):
    return Site(rig, default=200)


@pytest.fixture
def check(public):
    def run(*urls, **options):
        return findings(LinkChecker(LIMITS, lambda _, port: port == public.port, **options), *urls)

    return run


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_no_redirect_leads_from_a_public_address_to_a_private_one(
    check, public, private, host, status
):
    inside = f"http://{host}:{private.port}/secret"
    public.pages["/a"] = to(inside, status)
    [found] = check(f"{public.url}/a", resolver=Names([private]))
    assert (found, private.asked) == (
        LinkFinding("unknown", f"redirects to {inside}: {PRIVATE}"),
        [],
    )


def test_a_private_target_is_asked_and_may_redirect_anywhere_but_not_out_and_back(
    check, public, private
):
    private.pages = {
        "/in": to("/b"),
        "/out": to(f"{public.url}/b"),
        "/round": to(f"{public.url}/a"),
    }
    public.pages["/a"] = to(f"{private.url}/secret")
    found = check(*(private.url + path for path in private.pages))
    assert [finding.result for finding in found] == ["moved", "moved", "unknown"]
    assert not any("secret" in request for request in private.requests)


def test_a_redirect_learns_nothing_from_a_private_url_that_is_itself_bound(check, public, private):
    public.pages["/a"] = to(f"{private.url}/b")
    led, bound = check(f"{public.url}/a", f"{private.url}/b")
    assert (led.result, bound.result, private.requests) == ("unknown", "alive", ["HEAD /b"])


@pytest.mark.parametrize("reply", [405, to("/b")], ids=str)
def test_a_name_that_turns_private_gets_no_further_request(check, public, private, reply):
    public.pages["/a"] = reply
    [found] = check(f"http://localhost:{public.port}/a", resolver=Names([public], [private]))
    assert (found.result, private.asked) == ("unknown", []) and PRIVATE in found.detail


def test_a_name_with_both_kinds_of_address_is_asked_at_the_public_one(check, public, private):
    public.pages["/a"] = to(f"http://localhost:{public.port}/b")
    [found] = check(f"{public.url}/a", resolver=Names([private, public]))
    assert (found.result, private.asked) == ("moved", [])


@pytest.mark.parametrize(
    ("code", "result"), [(socket.EAI_NONAME, "dead"), (socket.EAI_AGAIN, "unknown")]
)
def test_a_name_is_dead_only_if_it_is_said_not_to_exist(check, public, code, result):
    [found] = check(f"http://localhost:{public.port}/", resolver=Names(socket.gaierror(code, "")))
    assert found.result == result


def test_a_proxy_carries_the_bound_url_but_no_redirect(rig, check, public, private):
    proxy = Site(rig, {f"{public.url}/a": 200, f"{public.url}/b": to(f"{private.url}/secret")})
    way = parse_url(f"http://ada:p%40ss@127.0.0.1:{proxy.port}")
    alive, led = check(f"{public.url}/a", f"{public.url}/b", proxy_for=lambda _: way)
    assert (alive.result, led.result, public.asked + private.asked) == ("alive", "unknown", [])
    assert "through a proxy" in led.detail and "secret" not in str(proxy.requests)
    sent = proxy.asked[0].headers
    assert sent["Proxy-Authorization"] == f"Basic {b64encode(b'ada:p@ss').decode()}"
    assert "Authorization" not in sent


def test_a_proxy_that_fails_makes_no_link_dead_and_shows_no_password(rig, check, public):
    way = parse_url(f"http://ada:secret@localhost:{(proxy := Site(rig)).port}")
    url, lost = f"https://127.0.0.1:{public.port}/", socket.gaierror(socket.EAI_NONAME, "")
    assert [check(url, proxy_for=lambda _: way, resolver=Names(a))[0] for a in (lost, [proxy])] == [
        LinkFinding("unknown", "through the proxy: no such host"),
        LinkFinding("unknown", "the proxy answered HTTP 501"),
    ]
