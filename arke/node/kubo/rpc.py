"""Kubo's RPC API, with a deadline on every wait."""

import asyncio
import json
import secrets
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from io import BytesIO
from typing import Any
from urllib.parse import urlencode

import aiohttp
from yarl import URL

from arke.model.errors import NodeError, NoSpace
from arke.model.kubo_address import api_url
from arke.proxy import describe_route, proxy_for

_BUFFER_BYTES = 1 << 20
_GC_WAIT_FACTOR = 60  # times the timeout


class KuboRefused(NodeError):
    """Kubo answered with an error of its own."""

    def says(self, *phrases: str) -> bool:
        return any(phrase in self.message for phrase in phrases)


class KuboAccessDenied(NodeError):
    """Kubo does not let Arke run a command."""

    command = ""


class Rpc:
    def __init__(self, address: str, token: str | None, timeout: float) -> None:
        url = api_url(address)
        self._proxy = proxy_for(str(url))
        self.name = f"Kubo at {url.with_user(None)}{describe_route(self._proxy)}"
        self._origin = str(url).rstrip("/")
        self._base = f"{self._origin}/api/v0/"
        self.timeout = timeout
        # No pool limit: slow downloads must never make the publisher queue for a connection.
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            timeout=aiohttp.ClientTimeout(sock_read=timeout),
            read_bufsize=_BUFFER_BYTES,
            proxy=self._proxy.url if self._proxy else None,
            headers={"Authorization": f"Bearer {token}"} if token else None,
        )
        self._has_credentials = bool(token or url.user or url.password)
        boundary = secrets.token_hex(16)
        self._multipart = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        self._opening = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="file"\r\n'
            "Content-Type: application/octet-stream\r\n\r\n"
        ).encode()
        self._closing = f"\r\n--{boundary}--\r\n".encode()

    async def close(self) -> None:
        await self._session.close()

    async def version(self) -> str:
        return str((await self.value("version")).get("Version", ""))

    async def value(self, command: str) -> dict[str, Any]:
        """Run a command whose reply is one JSON object."""
        return self._parse(await self.read(command))

    async def serves(self, path: str) -> bool:
        """Whether a GET of this path, on the API's port, returns a block."""
        async with (
            self._failures(),
            asyncio.timeout(self.timeout),
            self._session.get(f"{self._origin}{path}", allow_redirects=False) as reply,
        ):
            return reply.status == 200 and reply.content_type == "application/vnd.ipld.raw"

    async def read(
        self, command: str, *args: str, body: bytes | None = None, wait_for_gc: bool = False
    ) -> bytes:
        """Run `command`, which may carry options as a query.

        An error after the headers raises nothing: it only cuts the reply short.
        """
        if wait_for_gc:
            return await self._read_waiting_for_gc(command, args, body)
        async with (
            self._failures(),
            asyncio.timeout(self.timeout),
            await self._post(command, args, body) as reply,
        ):
            return await reply.read()

    async def read_unless(self, absent: tuple[str, ...], command: str, arg: str) -> bytes | None:
        try:
            return await self.read(command, arg)
        except KuboRefused as error:
            if error.says(*absent):
                return None
            raise

    async def call(
        self, command: str, *args: str, body: bytes | None = None, wait_for_gc: bool = False
    ) -> list[Any]:
        """Return the JSON objects of a reply.

        A late error only cuts it short, so check what is there.
        """
        reply = await self.read(command, *args, body=body, wait_for_gc=wait_for_gc)
        return [self._parse(line) for line in reply.splitlines()]

    async def _read_waiting_for_gc(
        self, command: str, args: tuple[str, ...], body: bytes | None
    ) -> bytes:
        """Keep waiting through a GC, up to a limit, as long as Kubo answers other calls."""

        async def read() -> bytes:
            async with (
                self._failures(),
                await self._post(command, args, body, timeout=aiohttp.ClientTimeout()) as reply,
            ):
                return await reply.read()

        limit, reading = _GC_WAIT_FACTOR * self.timeout, asyncio.create_task(read())
        try:
            async with asyncio.timeout(limit):
                while not (await asyncio.wait([reading], timeout=self.timeout / 10))[0]:
                    await self.version()
            return reading.result()
        except TimeoutError:
            raise NodeError(f"{self.name} was busy for {limit:g} s. Is GC running?") from None
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)

    @asynccontextmanager
    async def stream(self, command: str, *args: str) -> AsyncIterator[aiohttp.StreamReader]:
        """Stream a long reply. The timeout applies to each pause, and not to the whole."""
        async with self._failures():
            async with asyncio.timeout(self.timeout):
                reply = await self._post(command, args, None)
            async with reply:
                yield reply.content

    async def events(self, command: str, *args: str) -> AsyncGenerator[Any, None]:
        async with self.stream(command, *args) as lines:
            async for line in lines:
                yield self._parse(line)

    async def _post(
        self, command: str, args: tuple[str, ...], body: bytes | None, **options: Any
    ) -> aiohttp.ClientResponse:
        query = urlencode([("arg", arg) for arg in args])
        url = URL(f"{self._base}{command}{'&' if '?' in command else '?'}{query}", encoded=True)
        if body is not None:
            # aiohttp writes a BytesIO in pieces, and so does not hold up other requests.
            data = b"".join([self._opening, body, self._closing])
            options |= {"data": data if len(data) < _BUFFER_BYTES else BytesIO(data)}
            options |= {"headers": self._multipart}
        reply = await self._session.post(url, allow_redirects=False, **options)
        if reply.status == 200:
            return reply
        async with reply:
            content = await reply.read()
        name = command.partition("?")[0]
        if reply.status in (401, 403):
            remedy = (
                "Check ARKE_IPFS_TOKEN or the password"
                + ("." if name == "version" else f", and that AllowedPaths has /api/v0/{name}.")
                if self._has_credentials
                else "If it has API.Authorizations, set ARKE_IPFS_TOKEN."
            )
            denial = KuboAccessDenied(
                f"{self.name} denied access (HTTP {reply.status}). {remedy}{self._proxy_advice}"
            )
            denial.command = name
            raise denial
        if reply.status != 500 or reply.content_type != "application/json":
            raise self._not_kubo(reply.status)
        message = self._parse(content).get("Message", "")
        if "no space left" in message:
            raise NoSpace(f"The disk of {self.name} is full. Free some space and try again.")
        raise KuboRefused(f"{self.name} refused {name}: {message}")

    def _not_kubo(self, status: int) -> NodeError:
        return NodeError(
            f"{self.name} answered HTTP {status}. Is that its RPC API?{self._proxy_advice}"
        )

    @property
    def _proxy_advice(self) -> str:
        return " To reach it directly, add its host to NO_PROXY." if self._proxy else ""

    def _parse(self, line: bytes) -> dict[str, Any]:
        try:
            return dict(json.loads(line))
        except (ValueError, TypeError):
            raise self.incomplete_reply() from None

    def expect(self, is_whole: bool) -> None:
        if not is_whole:
            raise self.incomplete_reply()

    def incomplete_reply(self) -> NodeError:
        return NodeError(f"{self.name} gave an incomplete reply. Check its log, and try again.")

    @asynccontextmanager
    async def _failures(self) -> AsyncIterator[None]:
        try:
            yield
        except TimeoutError:
            raise NodeError(f"{self.name} did not answer within {self.timeout:g} s.") from None
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", error.certificate_error)
            raise NodeError(
                f"The TLS certificate of {self.name} is not trusted: {str(cause).rstrip('.')}. "
                "To trust an authority of your own, name its file in SSL_CERT_FILE."
            ) from None
        except aiohttp.ClientSSLError as error:
            cause = getattr(error.os_error, "reason", None) or error.os_error
            raise NodeError(
                f"TLS with {self.name} failed: {cause}. Does that port speak HTTPS?"
            ) from None
        except aiohttp.ClientConnectorError:
            raise NodeError(
                f"{self.name} cannot be reached. Is the daemon running?{self._proxy_advice}"
            ) from None
        except aiohttp.ClientHttpProxyError as error:
            raise self._not_kubo(error.status) from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, EOFError, OSError):
            raise self.incomplete_reply() from None
