"""Kubo's RPC API, with a deadline on every wait."""

import asyncio
import json
import re
import secrets
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlencode

import aiohttp
from yarl import URL

from arke.model.errors import NodeError, NoSpace

_MULTIADDR = re.compile(r"/(ip4|ip6|dns|dns4|dns6)/([^/]+)/tcp/(\d+)(/https?|/tls/http)?/?")
_PIECE = 1 << 20


class Refused(NodeError):
    """Kubo answered with an error of its own."""

    def says(self, *phrases: str) -> bool:
        return any(phrase in self.message for phrase in phrases)


def api_url(address: str) -> URL:
    """Read the address of a Kubo API, given as a URL or a multiaddr."""
    if found := _MULTIADDR.fullmatch(address):
        scheme = "https" if found[4] in ("/https", "/tls/http") else "http"
        return URL.build(scheme=scheme, host=found[2], port=int(found[3]))
    url = URL(address.rstrip("/").removesuffix("/api/v0"))
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError("expected http://127.0.0.1:5001 or /ip4/127.0.0.1/tcp/5001, or the like")
    return url


class Rpc:
    def __init__(self, address: str, timeout: float) -> None:
        url = api_url(address)
        self.name = f"Kubo at {url.with_user(None)}"
        self._base = f"{str(url).rstrip('/')}/api/v0/"
        self._timeout = timeout
        # No pool limit: slow downloads must never make the publisher queue for a connection.
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            timeout=aiohttp.ClientTimeout(sock_read=timeout),
            read_bufsize=_PIECE,
        )
        boundary = secrets.token_hex(16)
        self._multipart = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        self._opening = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="file"\r\n'
            "Content-Type: application/octet-stream\r\n\r\n"
        ).encode()
        self._closing = f"\r\n--{boundary}--\r\n".encode()

    async def close(self) -> None:
        await self._session.close()

    async def read(self, command: str, *args: str, body: bytes | None = None) -> bytes:
        """Run `command`, which may carry options as a query, and return its whole reply."""
        data = None if body is None else self._opening + body + self._closing
        async with (
            self._failures(),
            asyncio.timeout(self._timeout),
            await self._post(command, args, data) as reply,
        ):
            return await reply.read()

    async def call(self, command: str, *args: str, body: bytes | None = None) -> list[Any]:
        """The JSON objects of a reply. A late error only shortens it, so check what is there."""
        reply = await self.read(command, *args, body=body)
        return [self._parse(line) for line in reply.splitlines()]

    @asynccontextmanager
    async def stream(self, command: str, *args: str) -> AsyncIterator[aiohttp.StreamReader]:
        """For long replies: the deadline is on each silence instead of on the whole."""
        async with self._failures():
            async with asyncio.timeout(self._timeout):
                reply = await self._post(command, args, None)
            async with reply:
                yield reply.content

    async def events(self, command: str, *args: str) -> AsyncGenerator[Any, None]:
        async with self.stream(command, *args) as lines:
            async for line in lines:
                yield self._parse(line)

    async def upload(self, command: str, chunks: AsyncIterable[bytes]) -> list[Any]:
        """Stream a body. The deadline runs only while it is Kubo that keeps us waiting."""
        now = asyncio.get_running_loop().time
        source_errors: list[Exception] = []

        async def body(deadline: asyncio.Timeout) -> AsyncIterator[bytes]:
            yield self._opening
            deadline.reschedule(None)
            try:
                async for chunk in chunks:
                    deadline.reschedule(now() + self._timeout)
                    yield chunk
                    deadline.reschedule(None)
            except Exception as error:
                source_errors.append(error)
                raise
            deadline.reschedule(now() + self._timeout)
            yield self._closing

        try:
            async with (
                self._failures(),
                asyncio.timeout(self._timeout) as deadline,
                await self._post(command, (), body(deadline)) as reply,
            ):
                return [self._parse(line) for line in (await reply.read()).splitlines()]
        except NodeError:
            if source_errors:
                raise source_errors[0] from None
            raise

    async def _post(self, command: str, args: tuple[str, ...], data: Any) -> aiohttp.ClientResponse:
        query = urlencode([("arg", arg) for arg in args])
        url = URL(f"{self._base}{command}{'&' if '?' in command else '?'}{query}", encoded=True)
        headers = None if data is None else self._multipart
        reply = await self._session.post(url, data=data, headers=headers, allow_redirects=False)
        if reply.status == 200:
            return reply
        async with reply:
            content = await reply.read()
        if reply.status != 500 or reply.content_type != "application/json":
            raise NodeError(f"{self.name} answered HTTP {reply.status}. Is that its RPC API?")
        message = self._parse(content).get("Message", "")
        if "no space left" in message:
            raise NoSpace(f"The disk of {self.name} is full. Free some space and try again.")
        raise Refused(f"{self.name} refused {command.partition('?')[0]}: {message}")

    def _parse(self, line: bytes) -> dict[str, Any]:
        try:
            return dict(json.loads(line))
        except (ValueError, TypeError):
            raise self.cut_short() from None

    def cut_short(self) -> NodeError:
        return NodeError(f"{self.name} gave an incomplete reply. Check its log, and try again.")

    @asynccontextmanager
    async def _failures(self) -> AsyncIterator[None]:
        try:
            yield
        except TimeoutError:
            raise NodeError(f"{self.name} did not answer within {self._timeout:g} s.") from None
        except aiohttp.ClientConnectorError:
            raise NodeError(f"{self.name} cannot be reached. Is the daemon running?") from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, EOFError, OSError):
            raise self.cut_short() from None
