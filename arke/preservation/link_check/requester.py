"""One request to an untrusted server, with no key, cookie or body. No redirect is followed."""

import errno
import socket
import time
from collections.abc import Callable
from typing import Any

import aiohttp
from aiohttp.abc import AbstractResolver
from aiohttp.connector import Connection
from yarl import URL

from arke import __version__
from arke.preservation.link_check.answers import (
    NO_SUCH_HOST,
    PRIVATE,
    TIMED_OUT,
    LinkAnswer,
    retry_after,
)

_HEADER_BYTES = 1 << 16
_NO_NAME = (socket.EAI_NONAME, getattr(socket, "EAI_NODATA", socket.EAI_NONAME))


class _PrivateAddress(OSError):
    pass


class _PeerResponse(aiohttp.ClientResponse):
    """Records the peer's address early: a reply without a body soon releases its connection."""

    peer: tuple[str, int] | None = None

    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        if connection.transport and (peer := connection.transport.get_extra_info("peername")):
            self.peer = peer[:2]
        return await super().start(connection)


class Requester:
    """Sends requests. A guarded request cannot connect to a private address by any name."""

    def __init__(
        self,
        deadline: float,
        is_public: Callable[[str, int], bool],
        resolver: AbstractResolver | None,
    ) -> None:
        self._is_public = is_public
        self._sessions = {
            is_guarded: aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(
                    limit=0,
                    force_close=True,  # idle connections to many hosts would use up descriptors
                    resolver=resolver,
                    socket_factory=self._public_socket if is_guarded else None,
                ),
                headers={"User-Agent": f"arke/{__version__} (link check)"},
                cookie_jar=aiohttp.DummyCookieJar(),
                trust_env=False,  # it would send passwords from .netrc
                timeout=aiohttp.ClientTimeout(total=deadline),
                response_class=_PeerResponse,
                auto_decompress=False,
                max_line_size=_HEADER_BYTES,
                max_field_size=_HEADER_BYTES,
            )
            for is_guarded in (False, True)
        }

    async def aclose(self) -> None:
        for session in self._sessions.values():
            await session.close()

    async def ask(self, method: str, sent: str, proxy: str | None, is_guarded: bool) -> LinkAnswer:
        """An answer through a proxy counts as public. The proxy's own address is not guarded."""
        session = self._sessions[is_guarded and not proxy]
        try:
            reply = await session.request(
                method, URL(sent, encoded=True), allow_redirects=False, proxy=proxy
            )
        except (aiohttp.ClientError, OSError, ValueError) as error:
            is_proxys = proxy and isinstance(error, aiohttp.ClientConnectorError)
            return LinkAnswer(fault=f"{'through the proxy: ' if is_proxys else ''}{_cause(error)}")
        reply.close()
        assert isinstance(reply, _PeerResponse)
        return LinkAnswer(
            reply.status,
            reply.headers.get("Location", "").strip(),
            retry_after(reply.headers, time.time()) if reply.status >= 300 else None,
            is_public=bool(proxy) or reply.peer is None or self._is_public(*reply.peer),
        )

    def _public_socket(self, info: tuple[Any, ...]) -> socket.socket:
        family, kind, protocol, _, address = info
        if not self._is_public(*address[:2]):
            raise _PrivateAddress(errno.EACCES, PRIVATE)
        return socket.socket(family, kind, protocol)


def _cause(error: Exception) -> str:
    """Describe a failure in fixed words, as an error's text may hold the proxy's password."""
    match error:
        case TimeoutError():
            return TIMED_OUT
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "it cannot be verified")
            return f"a bad certificate ({why})"
        case aiohttp.ClientSSLError():
            return "no TLS connection could be made"
        case aiohttp.ClientConnectorDNSError():
            return NO_SUCH_HOST if error.errno in _NO_NAME else "the name could not be looked up"
        case aiohttp.ClientConnectorError(os_error=_PrivateAddress()):
            return PRIVATE
        case aiohttp.ClientConnectorError():
            is_refused = isinstance(error.os_error, ConnectionRefusedError)
            return "the connection was refused" if is_refused else "the host cannot be reached"
        case aiohttp.ClientHttpProxyError():
            return f"the proxy answered HTTP {error.status}"
        case aiohttp.ClientResponseError():
            return "an answer that is not HTTP"
        case ValueError():
            return "a URL that cannot be asked"
    return "the connection was cut"
