"""The form in which a URL is requested, its host, and whether an address is public."""

from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from string import punctuation
from urllib.parse import quote, urljoin, urlsplit

from yarl import URL

_PLAIN = "".join(sorted(set(punctuation) - set('"<>')))
_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
_PROTOCOLS = ip_network("192.0.0.0/24")  # some releases of Python treat most of it as global


def is_public(host: str, port: int) -> bool:
    """Whether a socket's address is on the open internet. Its port makes no difference."""
    address = ip_address(host)
    if isinstance(address, IPv6Address):
        if address.ipv4_mapped or address in _NAT64:
            address = IPv4Address(address.packed[-4:])
        elif address.sixtofour:
            address = address.sixtofour
        elif address not in _UNICAST:
            return False
    return address.is_global and not address.is_multicast and address not in _PROTOCOLS


def as_sent(url: str) -> str:
    """The URL as it is requested: in ASCII, and without its fragment.

    Escapes are left as they are, since servers distinguish them. Raises ValueError for a URL that
    cannot be requested over HTTP.
    """
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("not an http or https URL")
    origin = str(URL(f"{parts.scheme}://{parts.netloc}")).rstrip("/")
    return origin + _escaped((parts.path or "/") + (f"?{parts.query}" if parts.query else ""))


def redirected(url: str, location: str) -> str:
    """Where a redirect leads. `Location` may be relative, and inherits the fragment."""
    fragment = (location if "#" in location else url).partition("#")[2]
    return as_sent(urljoin(as_sent(url), location)) + (f"#{_escaped(fragment)}" if fragment else "")


def host_of(sent: str) -> tuple[str, int | None]:
    """The key for rate limits. Ports 80 and 443 count as one host, and others separately."""
    parts = urlsplit(sent)
    return (parts.hostname or "").rstrip("."), None if parts.port in (80, 443) else parts.port


def is_front_page(url: str) -> bool:
    parts = urlsplit(url)
    return parts.path in ("", "/") and not parts.query


def _escaped(text: str) -> str:
    return quote(text, _PLAIN, errors="surrogateescape")
