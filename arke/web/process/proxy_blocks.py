"""The blocks with which nginx or Caddy stands in front of an installation.

Both name the visitor in X-Forwarded-For, so no request through them counts as a local program's.
"""

import re
import socket
from ipaddress import ip_address
from typing import NamedTuple

from arke.model.errors import Invalid
from arke.settings import Settings
from arke.web.authentication import is_loopback

_PLAIN_URL = re.compile(
    r"(https?)://([a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?((?:/[\w~-][\w.~-]*)*)",
    re.ASCII | re.IGNORECASE,
)
_USUAL_PORTS = {"http": 80, "https": 443}


class Front(NamedTuple):
    """The public address, in parts that need no quoting in either language."""

    scheme: str
    host: str
    port: int
    prefix: str

    @classmethod
    def parse(cls, url: str) -> "Front":
        if not (parts := _PLAIN_URL.fullmatch(url)):
            raise Invalid(
                "For a proxy's block, the public address may have only a host, a port and a path, "
                "in ASCII letters, digits and - . _ ~"
            )
        scheme = parts[1].lower()
        return cls(scheme, parts[2].lower(), int(parts[3] or _USUAL_PORTS[scheme]), parts[4])

    @property
    def own_interface(self) -> str | None:
        """An address on loopback is a trial, for which a proxy should listen nowhere else."""
        if self.host == "localhost":
            return "127.0.0.1"
        return self.host if is_loopback(self.host.strip("[]")) else None


def server_address(settings: Settings) -> str:
    """The IP address at which, and so from which, a proxy on this machine reaches the server."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Invalid(f"There is no host {settings.host}. Set --host.") from None
    address = ip_address(found[0][4][0])
    return {4: "127.0.0.1", 6: "::1"}[address.version] if address.is_unspecified else str(address)


def _upstream(front: Front, settings: Settings) -> str:
    if front.port == settings.port:
        raise Invalid(f"The proxy and Arke cannot both listen on port {front.port}. Set --port.")
    address = server_address(settings)
    return f"[{address}]:{settings.port}" if ":" in address else f"{address}:{settings.port}"


def nginx(front: Front, settings: Settings) -> str:
    def server(port: str, *lines: str) -> list[str]:
        places = [f"{front.own_interface}:"] if front.own_interface else ["", "[::]:"]
        listening = [f"listen {place}{port};" for place in places]
        return _block("server", *listening, f"server_name {front.host};", *lines)

    upstream, prefix, is_secure = _upstream(front, settings), front.prefix, front.scheme == "https"
    passing = [
        "# With a path after the port, nginx would rewrite the request's.",
        f"proxy_pass http://{upstream};",
    ]
    if prefix:
        passing = [
            "# Only $request_uri has the path as it came, with its escapes and a bare ?.",
            f'if ($request_uri ~ "^{_pattern(prefix)}(?<arke_path>/.*)") {{ break; }}',
            "return 404;",
            f"proxy_pass http://{upstream}$arke_path;",
        ]
    location = _block(
        f"location ^~ {prefix}/",
        *passing,
        "proxy_http_version 1.1;",
        "proxy_set_header Host $http_host;",
        "proxy_set_header X-Forwarded-For $remote_addr;",
        "proxy_redirect off;",
        "# Files of any size pass in both directions, and none is kept on nginx's disk.",
        "client_max_body_size 0;",
        "proxy_request_buffering off;",
        "proxy_buffering off;",
        "proxy_buffer_size 64k;",
        "proxy_buffers 4 64k;",
        "client_body_timeout 120s;",
        "proxy_send_timeout 1h;",
        "proxy_read_timeout 1h;",
    )
    certificate = [
        "# Where certbot keeps a certificate. Change these if yours is elsewhere.",
        f"ssl_certificate /etc/letsencrypt/live/{front.host}/fullchain.pem;",
        f"ssl_certificate_key /etc/letsencrypt/live/{front.host}/privkey.pem;",
        "ssl_protocols TLSv1.2 TLSv1.3;",
    ]
    lines = server(
        f"{front.port}{' ssl' * is_secure}",
        *certificate * is_secure,
        "large_client_header_buffers 4 32k;",
        *[f"location = {prefix} {{ return 308 {prefix}/; }}"] * bool(prefix),
        *location,
    )
    if is_secure and front.port == _USUAL_PORTS["https"]:
        lines += server("80", f"return 308 https://{front.host}$request_uri;")
    return "\n".join(["# /etc/nginx/conf.d/arke.conf", *lines])


def caddy(front: Front, settings: Settings) -> str:
    """Caddy streams, sets no limits and names the visitor without being asked."""
    prefix, lines = front.prefix, [f"reverse_proxy {_upstream(front, settings)}"]
    if prefix:
        stripping = [
            "# handle_path would also merge slashes, which an ARK may pass on.",
            "# Either escapes ! ' ( ) * [ ], so use nginx if the names of your ARKs have those.",
            f"uri path_regexp ^{_pattern(prefix)}/ /",
        ]
        lines = [f"redir {prefix} {prefix}/ 308", *_block(f"handle {prefix}/*", *stripping, *lines)]
    if front.own_interface:
        lines.insert(0, f"bind {front.own_interface}")
    port = "" if front.port == _USUAL_PORTS[front.scheme] else f":{front.port}"
    site = _block(f"{front.scheme}://{front.host}{port}", *lines)
    return "\n".join(["# /etc/caddy/Caddyfile", *site]).replace("    ", "\t")


def _pattern(prefix: str) -> str:
    return prefix.replace(".", "[.]")


def _block(head: str, *lines: str) -> list[str]:
    return [f"{head} {{", *(f"    {line}" for line in lines), "}"]
