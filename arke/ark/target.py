"""The URLs that ARKs lead to."""

import ipaddress
import re
from typing import Annotated
from urllib.parse import quote, urlsplit

import idna
from pydantic import AfterValidator

from arke.model import limits
from arke.model.errors import Invalid

_UNSAFE = re.compile("[\\s\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_ORIGIN = re.compile(r"https?://[^/?#\\]+(?=[/?#]|\Z)", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([^:]+))(?::[0-9]+)?")
_LABEL = "(?!-)[A-Za-z0-9_-]{1,63}(?<!-)"
_DOMAIN = re.compile(rf"(?=.{{1,254}}\Z)(?:{_LABEL}\.)*(?![0-9]+\.?\Z){_LABEL}\.?")
_VARIABLE = re.compile(r"\$?\{([^{}]*)\}")
_VARIABLES = ("pid", "scheme", "content", "prefix", "naan", "value")

# RFC 3986: a URL that needs no escaping, the parts of any URL, and what a part cannot hold.
_ALLOWED = r"A-Za-z0-9\-._~!$&'()*+,;=:"
_PLAIN_URI = re.compile(rf"[{_ALLOWED}/?]*")
_PARTS = re.compile(r"(?:([A-Za-z]+://)(?:([^/?#]*)@)?([^/?#]*))?([^#]*)(?:#(.*))?", re.S)
_NOT_IN_AUTHORITY = re.compile(rf"[^{_ALLOWED}%]|%(?![0-9A-Fa-f]{{2}})")
_NOT_AFTER_AUTHORITY = re.compile(rf"[^{_ALLOWED}%/?@]|%(?![0-9A-Fa-f]{{2}})")


def check_target(url: str) -> str:
    """Return the URL unchanged, if it is safe to redirect to."""
    if len(url) > limits.TARGET_CHARACTERS:
        raise Invalid(f"A target can be at most {limits.TARGET_CHARACTERS:,} characters long.")
    if _UNSAFE.search(url):
        raise Invalid("A target cannot hold a space, a line break or a control character.")
    try:
        parts = urlsplit(url)
        if _ORIGIN.match(url) and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise Invalid(f"The target {url[:80]!r} must be an http or https URL with a host.")


def is_target(value: object) -> bool:
    try:
        return isinstance(value, str) and bool(check_target(value))
    except Invalid:
        return False


def is_host(text: str) -> bool:
    """Whether it is a domain name or an IP address, with or without a port."""
    if not (parts := _HOST_AND_PORT.fullmatch(text)):
        return False
    ipv6, name = parts.groups()
    try:
        if ipv6:
            return bool(ipaddress.IPv6Address(ipv6))
        name = name if name.isascii() else idna.encode(name, uts46=True).decode()
        return bool(_DOMAIN.fullmatch(name) or ipaddress.IPv4Address(name))
    except ValueError:
        return False


def as_uri(url: str) -> str:
    """Return an absolute URL or a path in the form that an HTTP header may carry (RFC 3986).

    Only what a URI cannot hold is percent-encoded, and a host outside ASCII is written in IDNA.
    Everything else stays byte for byte, so a URL that is already a URI is returned unchanged.
    """
    if _PLAIN_URI.fullmatch(url):
        return url
    parts = _PARTS.fullmatch(url)
    assert parts  # every part is optional
    scheme, user, host, path_and_query, fragment = parts.groups()
    uri = scheme or ""
    if user is not None:
        uri += _escape(_NOT_IN_AUTHORITY, user) + "@"
    if host:
        uri += host if host.startswith("[") else _escape(_NOT_IN_AUTHORITY, _in_idna(host))
    uri += _escape(_NOT_AFTER_AUTHORITY, path_and_query)
    return uri if fragment is None else f"{uri}#{_escape(_NOT_AFTER_AUTHORITY, fragment)}"


def _escape(forbidden: re.Pattern[str], text: str) -> str:
    # A byte of a request's query that is not UTF-8 arrives as a surrogate, and leaves as that byte.
    return forbidden.sub(lambda found: quote(found[0], errors="surrogateescape"), text)


def _in_idna(host_and_port: str) -> str:
    """Map the host as browsers do (UTS 46). Python's own codec would turn `ß` into `ss`."""
    if host_and_port.isascii():
        return host_and_port
    host, colon, port = host_and_port.partition(":")
    try:
        labels = idna.uts46_remap(host, std3_rules=False).split(".")
    except idna.IDNAError:  # no such name can exist, and percent-encoding still makes it a URI
        return host_and_port
    encoded = (x if x.isascii() else f"xn--{x.encode('punycode').decode()}" for x in labels)
    return ".".join(encoded) + colon + port


def extend(url: str, rest: str, query: str = "") -> str:
    """Append the rest of an ARK and its query to a target: before any fragment, and never to the
    host.
    """
    if not (rest or query):
        return url
    url, mark, fragment = url.partition("#")
    if rest.startswith(".") and _ORIGIN.fullmatch(url):
        url += "/"
    url += rest.removeprefix("/") if url.endswith("/") else rest
    if query:
        url += ("&" if "?" in url else "?") + query
    return url + mark + fragment


def check_pattern(pattern: str) -> str:
    for name in _VARIABLE.findall(pattern):
        if name not in _VARIABLES:
            known = ", ".join(_VARIABLES)
            raise Invalid(f"The route pattern has no variable {name[:40]!r}. Use one of {known}.")
    if re.search("[{}]", _VARIABLE.sub("", pattern)):
        raise Invalid("The route pattern has an unmatched brace.")
    origin = _ORIGIN.match(pattern)
    if origin and re.search(r"\{(pid|content|value)\}", origin[0]):
        raise Invalid("A route pattern cannot put the name in its host. Put a '/' before it.")
    check_target(_VARIABLE.sub("x", pattern))
    return pattern


def fill(pattern: str, naan: str, value: str) -> str:
    """Fill in a route pattern. If the pattern has no variable, the whole ARK is appended to it."""
    pid = f"ark:{naan}/{value}"
    if not _VARIABLE.search(pattern):
        return pattern + ("/" if _ORIGIN.fullmatch(pattern) else "") + pid
    values = dict(zip(_VARIABLES, (pid, "ark", f"{naan}/{value}", naan, naan, value), strict=True))
    return _VARIABLE.sub(lambda found: values[found[1]], pattern)


Target = Annotated[str, AfterValidator(check_target)]
Pattern = Annotated[str, AfterValidator(check_pattern)]
