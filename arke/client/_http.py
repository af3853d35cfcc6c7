"""Requests to a server, with its refusals turned into errors."""

import json
import time
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

import urllib3

from arke.model.errors import BY_CODE, ArkeError, Invalid, Unauthorized
from arke.proxy import pool_for, proxy_for

_BUSY_TRIES = 30
_LONG_CALL_FACTOR = 12
_PIECE = 1 << 20


class Unreachable(ArkeError):
    """No whole answer came. A write may or may not have been made."""

    code, status = "UNREACHABLE", 503


class Http:
    def __init__(self, url: str, key: str | None, timeout: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        if key and not (key.strip().isascii() and key.strip().isprintable()):
            raise Invalid("That is not a key: it holds characters that no key has.")
        self._headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        proxy = proxy_for(self.url)
        self._way = f"{self.url} through the proxy {proxy.netloc}" if proxy else self.url
        self.resumes_uploads = True
        self._timeout, self._pool = timeout, pool_for(proxy, maxsize=8, retries=False)

    def close(self) -> None:
        self._pool.clear()

    def read_routes(self) -> dict[str, Any]:
        return dict(self.get("/openapi.json")["paths"])

    @cached_property
    def routes(self) -> dict[str, Any]:
        return self.read_routes()

    @property
    def can_restrict(self) -> bool:
        return "/entities/{pi}/access" in self.routes

    @cached_property
    def guards_openings(self) -> bool:
        """Whether writes take `allow_opening`. If a proxy withholds the routes, it is assumed."""
        try:
            return "/entities/{pi}/publish" in self.routes
        except ArkeError as error:
            if error.__cause__:  # no reply came at all
                raise
            return True

    @property
    def has_key(self) -> bool:
        return bool(self._headers)

    def check_key(self) -> None:
        """Raise Unauthorized if a key was given and is wrong."""
        if self.has_key and isinstance(refusal := self.refusal_to_write(), Unauthorized):
            raise refusal

    def refusal_to_write(self, *, with_key: bool = True) -> ArkeError | None:
        """The refusal that any write would get, or None. Nothing is written."""
        headers = {"Content-Type": "application/json"} | ({} if with_key else {"Authorization": ""})
        try:
            self.send("POST", "/batch/lookup", lambda: b"{}", headers)
        except ArkeError as error:
            return error
        return None

    def get(self, path: str, /, **query: object) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        encoded = urlencode(given, doseq=True, errors="replace")
        return self.send("GET", f"{path}?{encoded}" if encoded else path)

    def call(
        self,
        method: str,
        path: str,
        value: Mapping[str, object],
        is_long: bool = False,
        headers: Mapping[str, str] = {},
    ) -> Any:
        """A call `is_long` if its work grows with a whole collection."""
        body = json.dumps(value).encode()
        headers = {"Content-Type": "application/json", **headers}
        return self.send(method, path, lambda: body, headers, is_long)

    def send(
        self,
        method: str,
        path: str,
        body: Callable[[], bytes | Iterable[bytes] | None] = lambda: None,
        headers: Mapping[str, str] = {},
        is_long: bool = False,
    ) -> Any:
        with self._open(method, path, body, headers, is_long) as reply:
            try:
                return json.loads(reply.read())
            except ValueError:
                raise self._not_from_arke(reply) from None

    def exchange(
        self,
        method: str,
        path: str,
        headers: Mapping[str, str],
        body: Callable[[], Iterable[bytes] | None] = lambda: None,
        also: Container[int] = (),
    ) -> tuple[int, Mapping[str, str]]:
        """The status and the headers of a success, or of a reply with a status in `also`."""
        with self._open(method, path, body, headers, False, also) as reply:
            reply.drain_conn()
            return reply.status, reply.headers

    def stream(self, path: str, headers: Mapping[str, str] = {}) -> Iterator[bytes]:
        with self._open("GET", path, lambda: None, headers, False) as reply:
            yield from reply.stream(_PIECE)

    @contextmanager
    def _open(
        self,
        method: str,
        path: str,
        body: Callable[[], Any],
        headers: Mapping[str, str],
        is_long: bool,
        also: Container[int] = (),
    ) -> Iterator[urllib3.BaseHTTPResponse]:
        wait = self._timeout * (_LONG_CALL_FACTOR if is_long else 1)
        try:
            for tries_left in reversed(range(_BUSY_TRIES)):
                reply = self._pool.request(
                    method,
                    self.url + path,
                    body=body(),
                    headers={**self._headers, **headers},
                    preload_content=False,
                    redirect=False,
                    timeout=urllib3.Timeout(connect=min(self._timeout, 10), read=wait),
                )
                if reply.status != 429 or not tries_left:
                    break
                reply.drain_conn()
                time.sleep(1)
            with reply:
                if reply.status >= 300 and reply.status not in also:
                    raise self._refusal(reply)
                yield reply
        except urllib3.exceptions.HTTPError as error:
            raise Unreachable(f"Cannot reach Arke at {self._way}: {_cause(error)}.") from error

    def _refusal(self, reply: urllib3.BaseHTTPResponse) -> ArkeError:
        try:
            error = json.loads(reply.read())
            return BY_CODE.get(error["error"], ArkeError)(
                error["message"], **error.get("details", {})
            )
        except (ValueError, KeyError, TypeError):
            return self._not_from_arke(reply)

    def _not_from_arke(self, reply: urllib3.BaseHTTPResponse) -> Unreachable:
        if reply.status == 407:
            return Unreachable(
                f"Cannot reach Arke at {self._way}: it wants a name and password in its URL."
            )
        return Unreachable(
            f"{self._way} answered HTTP {reply.status}, but not as Arke does. Is the URL right?"
        )


def _cause(error: BaseException) -> str:
    if isinstance(error, urllib3.exceptions.ProxyError):
        return _cause(error.original_error)
    if isinstance(error, urllib3.exceptions.ReadTimeoutError):
        return "it did not answer in time"
    if isinstance(error, urllib3.exceptions.ProtocolError):
        return "the connection was cut"
    return str(getattr(error.__cause__, "strerror", None) or error)
