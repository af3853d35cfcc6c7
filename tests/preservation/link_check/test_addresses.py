"""Pure functions: nothing here is ever connected to or looked up."""

import pytest

from arke.preservation.link_check.addresses import as_sent, host_of, is_public, redirected

PRIVATE = """0.0.0.0 0.1.2.3 127.0.0.1 127.255.0.9 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1
    169.254.0.7 100.64.0.1 100.127.255.255 192.0.0.100 192.0.2.1 198.18.0.1 224.0.0.1 240.0.0.1
    255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fec0::1 fc00::1 fd12::1 ff0e::1 2001:db8::1
    ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::ffff:100.64.0.1 ::10.0.0.1 ::ffff:0:10.0.0.1
    64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1::1 2001::1"""
PUBLIC = """11.0.0.1 172.32.0.1 100.128.0.1 192.169.0.1 2a00::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1
    2002:b00:1::1"""


def test_only_addresses_of_the_open_internet_are_public_however_they_are_wrapped():
    assert [address for address in PRIVATE.split() if is_public(address, 80)] == []
    assert [address for address in PUBLIC.split() if not is_public(address, 80)] == []


@pytest.mark.parametrize(
    ("url", "sent"),
    [
        ("HTTP://Example.ORG", "http://example.org/"),
        ("https://bücher.example/é?q=ü#top", "https://xn--bcher-kva.example/%C3%A9?q=%C3%BC"),
        ("https://example.org/a%2fb/%7E?x=%26+;", "https://example.org/a%2fb/%7E?x=%26+;"),
        ("http://[2001:db8::1]:8080/a b", "http://[2001:db8::1]:8080/a%20b"),
    ],
)
def test_a_url_is_sent_in_ascii_with_its_own_escapes_and_no_fragment(url, sent):
    assert as_sent(url) == as_sent(sent) == sent


@pytest.mark.parametrize("url", ["ftp://example.org/", "file:///a", "http://", "http://a:b/", "a"])
def test_what_is_not_http_cannot_be_sent(url):
    with pytest.raises(ValueError):
        as_sent(url)


@pytest.mark.parametrize(
    ("location", "url"),
    [
        ("../c", "https://example.org/c#p2"),
        ("?x=1", "https://example.org/a/b?x=1#p2"),
        ("//example.com/c#own", "https://example.com/c#own"),
        ("/c#", "https://example.org/c"),
        ("/caf\udce9", "https://example.org/caf%E9#p2"),
    ],
)
def test_a_redirect_leads_where_a_browser_goes(location, url):
    assert redirected("https://example.org/a/b#p2", location) == url


def test_a_host_is_one_by_http_and_by_https():
    urls = ["http://example.org/", "https://EXAMPLE.org.:443/a", "http://name@example.org:80/"]
    assert {host_of(as_sent(url)) for url in urls} == {("example.org", None)}
