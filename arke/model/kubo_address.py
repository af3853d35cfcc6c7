"""The address of a Kubo API."""

import re

from yarl import URL

_MULTIADDR = re.compile(r"/(ip4|ip6|dns|dns4|dns6)/([^/]+)/tcp/(\d+)(/https?|/tls/http)?/?")


def api_url(address: str) -> URL:
    """Read a URL or a multiaddr."""
    if found := _MULTIADDR.fullmatch(address):
        scheme = "https" if found[4] in ("/https", "/tls/http") else "http"
        return URL.build(scheme=scheme, host=found[2], port=int(found[3]))
    url = URL(address.rstrip("/").removesuffix("/api/v0"))
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError("expected http://127.0.0.1:5001 or /ip4/127.0.0.1/tcp/5001, or the like")
    return url
