"""The address that a request came from, also through proxies that the operator trusts."""

from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address

from aiohttp import web

from arke.settings import Settings


def client_address(request: web.BaseRequest, settings: Settings) -> str:
    """An IPv6 address is given as its /48, since one client may have all of that.

    Each proxy appends its own client to X-Forwarded-For. Whatever stands before the last address
    that is no trusted proxy's may be forged.
    """
    hops = ",".join(request.headers.getall("X-Forwarded-For", [])).split(",")
    address = _parsed(request.remote or "")
    while address and any(address in network for network in settings.trusted_proxies):
        if not (hops and (earlier := _parsed(hops.pop()))):
            break
        address = earlier
    if isinstance(address, IPv6Address):
        return str(IPv6Network((int(address), 48), strict=False))
    return str(address)


def _parsed(text: str) -> IPv4Address | IPv6Address | None:
    text = text.strip()
    if text.startswith("[") or text.count(":") == 1:  # some proxies add the port
        text = text.lstrip("[").partition("]" if text.startswith("[") else ":")[0]
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
