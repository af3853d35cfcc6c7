import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.ark.target import as_uri

_CHARACTER = r"(?:[\w\-.~!$&'()*+,;=:@/?]|%[0-9A-Fa-f]{2})"
URI = re.compile(rf"{_CHARACTER}*(?:#{_CHARACTER}*)?", re.ASCII)


@pytest.mark.parametrize(
    ("url", "uri"),
    [
        ("https://a.example/café|1?q=é#é", "https://a.example/caf%C3%A9%7C1?q=%C3%A9#%C3%A9"),
        ('http://a.example/"<>\\^`{}[]', "http://a.example/%22%3C%3E%5C%5E%60%7B%7D%5B%5D"),
        ("http://a.example/100%/%e9%2#a#b", "http://a.example/100%25/%e9%252#a%23b"),
        ("https://Bücher.example:8443/", "https://xn--bcher-kva.example:8443/"),
        ("https://faß.example", "https://xn--fa-hia.example"),
        ("http://例え。test?é", "http://xn--r8jz45g.test?%C3%A9"),
        ("http://é@x:p@a_b.é.test/", "http://%C3%A9%40x:p@a_b.xn--9ca.test/"),
        ("http://[::1]:80/[", "http://[::1]:80/%5B"),
        ("/é/view?x=\udcff", "/%C3%A9/view?x=%FF"),
    ],
)
def test_what_a_uri_cannot_hold_is_escaped(url, uri):
    assert as_uri(url) == uri


@pytest.mark.parametrize(
    "uri", ["HTTP://U:p@Example.ORG:80/a/../%7e%2F;x=@!$&'()*+,?", "http://a.example?#", "/a#b/?"]
)
def test_a_uri_stays_byte_for_byte(uri):
    assert as_uri(uri) == uri


@pytest.mark.extended
@given(st.text())
def test_any_path_becomes_a_uri_on_the_same_host(rest):
    uri = as_uri(f"https://a.example/{rest}")
    assert URI.fullmatch(uri) and uri.startswith("https://a.example/") and as_uri(uri) == uri
