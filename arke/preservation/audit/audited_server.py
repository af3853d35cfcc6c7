"""The audited server. Each reply is bounded in bytes and in time, and none is trusted."""

import time
from concurrent.futures import Future
from threading import Thread

import urllib3

from arke.client._http import Http, Unreachable, _cause
from arke.model import limits
from arke.tlog.tiles import HASH_BYTES, Tile

SPAN = limits.PAGE_ITEMS
"""The widest range of leaves that one request for changes may cover."""

_SECONDS = 120
_BUSY_TRIES = 30
_SMALL_BYTES, _PAGE_BYTES = 256 << 10, 8 << 20


class ServerFault(Exception):
    """The server has given an answer that a correct log could not give."""


class AuditedServer(Http):
    def __init__(self, url: str, key: str | None) -> None:
        super().__init__(url.rstrip("/").removesuffix("/tlog"), key, _SECONDS)

    def checkpoint(self) -> str:
        return self._fetch("checkpoint", _SMALL_BYTES).decode(errors="replace")

    def tile(self, tile: Tile) -> bytes:
        path, length = f"tile/{tile.level}/{tile.place}", tile.width * HASH_BYTES
        if len(hashes := self._fetch(path, length)) != length:
            raise ServerFault(f"/tlog/{path} is too short.")
        return hashes

    def bundle(self, tile: Tile) -> bytes:
        return self._fetch(f"tile/entries/{tile.place}", _SMALL_BYTES)

    def changes(self, leaves: list[int]) -> list[tuple[int, bytes, bytes]]:
        """(leaf, change, manifest) for the first few leaves. A withheld change is empty."""
        start, count = leaves[0], leaves[-1] + 1 - leaves[0]
        path = f"changes?start={start}&count={count}"
        if count > len(leaves):
            path += f"&only={sum(1 << leaf - start for leaf in leaves):x}"
        body, parts, at = self._fetch(path, _PAGE_BYTES), list[bytes](), 0
        while at < len(body) and len(parts) < 2 * len(leaves):
            first, at = at + 4, at + 4 + int.from_bytes(body[at : at + 4])
            parts.append(body[first:at])
        if at != len(body) or not parts or len(parts) % 2:
            raise ServerFault(f"/tlog/{path} is not a page of changes.")
        return list(zip(leaves, parts[::2], parts[1::2], strict=False))

    def has_leaf(self, leaf: int) -> bool:
        return bool(self._fetch(f"changes?start={leaf}&count=1", _PAGE_BYTES))

    def _fetch(self, path: str, most: int) -> bytes:
        for _ in range(_BUSY_TRIES):
            status, body = self._in_time(path, most)
            if status != 429:
                break
            time.sleep(1)
        if status == 404 and path.startswith("tile/"):
            raise ServerFault(f"The server lacks /tlog/{path}, which its checkpoint promises.")
        if status != 200:
            hint = "Its /health may say why." if status >= 500 else "Is the URL right?"
            raise Unreachable(f"{self._way} answered /tlog/{path} with HTTP {status}. {hint}")
        if len(body) > most:
            raise ServerFault(f"/tlog/{path} is longer than {most:,} bytes.")
        return body

    def _in_time(self, path: str, most: int) -> tuple[int, bytes]:
        """Fetch within a deadline.

        A socket's own timeout restarts with each byte, so it would never end a trickle.
        """
        answer = Future[tuple[int, bytes]]()

        def ask() -> None:
            try:
                answer.set_result(self._ask(path, most))
            except Exception as error:
                answer.set_exception(error)

        Thread(target=ask, daemon=True).start()
        try:
            return answer.result(self._timeout)
        except (TimeoutError, urllib3.exceptions.HTTPError) as error:
            cause = _cause(error) or "it did not answer in time"
            raise Unreachable(f"Cannot reach Arke at {self._way}: {cause}.") from error

    def _ask(self, path: str, most: int) -> tuple[int, bytes]:
        with self._pool.request(
            "GET",
            f"{self.url}/tlog/{path}",
            headers=self._headers,
            preload_content=False,
            decode_content=False,
            timeout=urllib3.Timeout(connect=10, read=self._timeout),
        ) as reply:
            body = b""
            # Only a read past the end shows that a reply was cut short.
            while len(body) <= most and (piece := reply.read(most + 1 - len(body))):
                body += piece
            return reply.status, body
