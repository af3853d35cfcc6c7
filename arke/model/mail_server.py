"""The address of the server that takes Arke's mail."""

from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Literal
from urllib.parse import unquote, urlsplit

Security = Literal["tls", "starttls", "none"]

_PORTS = {"smtp": 587, "smtps": 465}


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    security: Security
    user: str
    password: str = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> "MailServer":
        """Raise ValueError, with none of the URL in it, since that may hold a password."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise ValueError("expected a host and a port; percent-encode a password") from None
        if parts.scheme not in _PORTS or not host or parts.path.strip("/") or parts.fragment:
            raise ValueError("expected smtp://[USER:PASSWORD@]HOST[:PORT], or smtps://…")
        is_here = _is_this_machine(host)
        choices: dict[tuple[str, str], Security] = {
            ("smtps", ""): "tls",
            ("smtp", ""): "none" if is_here else "starttls",
            ("smtp", "starttls=yes"): "starttls",
            ("smtp", "starttls=no"): "none",
        }
        if (security := choices.get((parts.scheme, parts.query))) is None:
            raise ValueError("the only options are ?starttls=yes and ?starttls=no, with smtp://")
        user, password = unquote(parts.username or ""), unquote(parts.password or "")
        if not (user + password).isascii():
            raise ValueError("expected a user and a password in ASCII")
        port = port or (25 if security == "none" else _PORTS[parts.scheme])
        return cls(host, port, security, user, password)


def _is_this_machine(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
