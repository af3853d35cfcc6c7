"""The outgoing proxy for a URL, from HTTP_PROXY, HTTPS_PROXY and NO_PROXY.

The client, the link check, and the server's requests to witnesses and to Kubo all use these rules.
"""

from base64 import b64encode
from contextlib import suppress
from ipaddress import ip_address, ip_network
from typing import Any
from urllib.parse import unquote_to_bytes
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.exceptions import LocationParseError
from urllib3.util import Url, parse_url

from arke.model.errors import Invalid


def proxy_for(url: str) -> Url | None:
    try:
        server, proxies = parse_url(url), getproxies()
    except LocationParseError:
        return None  # the first request says what is wrong with it
    named = proxies.get(server.scheme or "")
    if not named or _is_direct(server, proxies.get("no", "")):
        return None
    with suppress(LocationParseError):
        proxy = parse_url(named if "://" in named else f"http://{named}")
        if proxy.host and proxy.scheme in ("http", "https"):
            return proxy
    # The error leaves out the variable's value, which may hold a password.
    raise Invalid(f"{server.scheme}_proxy".upper() + " must be an http:// or https:// URL.")


def _is_direct(server: Url, exceptions: str) -> bool:
    """Loopback is always direct, because a proxy would take it for its own machine."""
    if "*" in map(str.strip, exceptions.split(",")):  # urllib knows `*` only as the whole list
        return True
    host = (server.host or "").strip("[]").rstrip(".")
    try:
        address = ip_address(host)
    except ValueError:
        if f".{host}".endswith(".localhost"):
            return True
    else:
        address = getattr(address, "ipv4_mapped", None) or address
        if address.is_loopback or address.is_unspecified:
            return True
        for exception in exceptions.split(","):
            with suppress(ValueError):
                if address in ip_network(exception.strip(), strict=False):
                    return True
    return bool(proxy_bypass(server.netloc or ""))


def describe_route(proxy: Url | None) -> str:
    """Words to follow a server's name in a message. They never hold the proxy's password."""
    return f" through the proxy {proxy.netloc}" if proxy else ""


def pool_for(proxy: Url | None, **options: Any) -> urllib3.PoolManager:
    if proxy is None:
        return urllib3.PoolManager(**options)
    headers = {}
    if proxy.auth:
        name, _, password = proxy.auth.partition(":")
        secret = b64encode(unquote_to_bytes(f"{name}:{password}")).decode()
        headers["Proxy-Authorization"] = f"Basic {secret}"
    return urllib3.ProxyManager(
        f"{proxy.scheme}://{proxy.netloc}", proxy_headers=headers, **options
    )
