"""Asking one witness to cosign, by the tlog-witness protocol. Every reply is verified."""

import logging
import time
from functools import partial

import aiohttp

from arke.archive.signing.signing_key import size_of
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.signing import tree
from arke.catalog.signing.witnesses import WitnessAnswer
from arke.catalog.transaction import read_state
from arke.model.parsing.encodings import storable
from arke.proxy import proxy_for
from arke.tlog import merkle, witness
from arke.tlog.note import Note, Signature, Verifier

logger = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15  # seconds
_TRIES, _REPLY_BYTES = 3, 128 << 10
_REFUSALS = {
    403: "it does not know this log's key (HTTP 403)",
    404: "it does not know this log's origin, or its URL is wrong (HTTP 404)",
    407: "the proxy wants a name and password in its URL (HTTP 407)",
}


class WitnessFault(Exception):
    """Why a witness has not cosigned, in words for /health."""


class WitnessAhead(WitnessFault):
    """The witness has seen more changes than this store has."""

    def __init__(self, size: int) -> None:
        super().__init__(f"it has seen a longer log, of {size:,} changes")
        self.size = size


class WitnessSawFork(WitnessFault):
    """The witness has seen a history that this store's log does not extend."""


def open_session(timeout: float) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(timeout),
        cookie_jar=aiohttp.DummyCookieJar(),
        headers={"Accept-Encoding": "identity"},
        auto_decompress=False,
    )


class WitnessClient:
    """A witness, and what this process has learnt of it."""

    def __init__(
        self, name: str, key: Verifier, url: str, session: aiohttp.ClientSession, catalog: Catalog
    ) -> None:
        self._name, self._key, self._url = storable(name), key, f"{url.rstrip('/')}/add-checkpoint"
        self._session, self._catalog, self._proxy = session, catalog, proxy_for(url)
        self._witness_size, self._pause, self._due_at = 0, 0.0, 0.0
        self._cosigned_size: int | None = None
        self.fault: WitnessFault | None = None

    @property
    def answer(self) -> WitnessAnswer:
        return WitnessAnswer(
            self._name, self._cosigned_size, str(self.fault) if self.fault else None
        )

    @property
    def is_due(self) -> bool:
        """Whether to ask now. After each failure the pause before the next request doubles."""
        return self._due_at <= time.monotonic()

    async def ask(self, checkpoint: Note) -> Signature | None:
        """Return a cosignature that has been verified, or else set `fault`."""
        try:
            signature = await self._cosignature(checkpoint, size := size_of(str(checkpoint)))
        except WitnessFault as fault:
            if str(fault) != self.answer.fault:
                logger.warning("The witness %s has not cosigned: %s", self._name, fault)
            self._pause = min(2 * self._pause or _FIRST_PAUSE, _LONGEST_PAUSE)
            self.fault, self._due_at = fault, time.monotonic() + self._pause
            return None
        self._witness_size, self._cosigned_size, self._pause, self.fault = size, size, 0, None
        return signature

    async def _cosignature(self, checkpoint: Note, size: int) -> Signature:
        for _ in range(_TRIES):
            proof = await self._catalog.read_aside(
                partial(_consistency_proof, self._witness_size, size)
            )
            status, reply = await self._post(witness.request(self._witness_size, proof, checkpoint))
            if witness.reports_fork(status, reply, self._witness_size, size):
                raise WitnessSawFork("it has cosigned another history of this log")
            if status not in (200, 409):
                raise WitnessFault(_REFUSALS.get(status, f"it answered HTTP {status}"))
            try:
                if status == 200:
                    return witness.cosignature_in(reply, self._key, checkpoint)
                seen = witness.size_in(reply)
            except ValueError as error:
                raise WitnessFault(f"its reply is wrong: {error}") from None
            if seen > size:
                # After an import the log is longer than its last checkpoint, and that is no fork.
                if seen > (await self._catalog.read_aside(read_state)).published:
                    raise WitnessAhead(seen)
                raise WitnessFault(f"it has seen a later checkpoint, of {seen:,} changes")
            self._witness_size = seen
        raise WitnessFault("it keeps answering HTTP 409")

    async def _post(self, body: bytes) -> tuple[int, bytes]:
        data = bytearray()
        try:
            async with self._session.post(
                self._url,
                data=body,
                allow_redirects=False,
                proxy=self._proxy.url if self._proxy else None,
            ) as reply:
                async for piece in reply.content.iter_any():
                    data += piece
                    if len(data) > _REPLY_BYTES:
                        raise WitnessFault(f"its reply is longer than {_REPLY_BYTES >> 10} KiB")
                return reply.status, bytes(data)
        except TimeoutError:
            seconds = self._session.timeout.total
            raise WitnessFault(f"it did not answer within {seconds:g} s") from None
        except aiohttp.ClientSSLError:
            raise WitnessFault("its TLS certificate or handshake is not good") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise WitnessFault(
                f"it cannot be reached{' through the proxy' if self._proxy else ''}"
            ) from None


def _consistency_proof(old: int, size: int, sql: Sql) -> list[bytes]:
    return merkle.consistency(tree.subtrees(sql), old, size)
