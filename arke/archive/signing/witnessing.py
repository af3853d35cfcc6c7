"""Getting checkpoints cosigned.

All witnesses are asked about one checkpoint, since a quorum must agree on it. A newer one takes its
place once it has its quorum, or nobody is left to answer. So a slow witness holds up only a quorum
that needs it.
"""

import asyncio
import logging
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Self

import aiohttp

from arke.archive.signing.origin import size_of
from arke.catalog.catalog import Catalog
from arke.catalog.database import Sql
from arke.catalog.signing import keys, tree, witnesses
from arke.catalog.signing.keys import LogKey
from arke.catalog.signing.witnesses import Answer
from arke.catalog.transaction import Tx
from arke.model.errors import ArkeError, Invalid
from arke.model.text import storable
from arke.tlog import merkle, witness
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Note, Signature
from arke.tlog.policy import Policy

logger = logging.getLogger(__name__)

_BETWEEN_ROUNDS, _FIRST_WORD, _LONGEST_PAUSE = 1, 2, 15  # seconds
_REPLY_BYTES = 128 << 10
_OBJECTION = (
    "Nothing is signed, because of the witness {name}: {cause}. If this store was restored, import "
    "the newest backup and run `arke log resume`. If that is lost, run `arke log new-origin`."
)
_REFUSALS = {
    403: "it does not trust this log's key",
    404: "it does not know this log's origin",
    422: "it has cosigned another history of this log",
}


def read_policy(path: Path | None) -> Policy:
    try:
        policy = Policy.parse(path.read_bytes()) if path else Policy()
        for name, (_, url) in policy.witnesses.items():
            if url and not url.startswith(("http://", "https://")):
                raise ValueError(f"the URL of the witness {name!r} is not http or https")
        if not policy.is_met_by([name for name, (_, url) in policy.witnesses.items() if url]):
            raise ValueError("its quorum needs a witness that has no URL")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Invalid(f"ARKE_WITNESS_POLICY: {path} cannot be used: {cause}.") from None
    return policy


class _Ahead(Exception):
    pass


@dataclass
class _Round:
    vkey: str
    note: Note
    size: int
    begun: float = field(default_factory=time.monotonic)
    cosigned: dict[str, Signature] = field(default_factory=dict)


@dataclass
class _Peer:
    """What this process knows of a witness."""

    answer: Answer
    old: int = 0
    pause: float = 0
    due: float = 0
    disagrees: bool = False
    call: asyncio.Task[None] | None = None
    asked: _Round | None = None

    @property
    def is_busy(self) -> bool:
        return self.call is not None and not self.call.done()


class Witnessing:
    def __init__(self, catalog: Catalog, policy: Policy, timeout: float) -> None:
        self._catalog, self._policy, self._timeout = catalog, policy, timeout
        self._peers: dict[str, _Peer] = {}
        self._round: _Round | None = None
        self.is_needed = not policy.is_met_by([])

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(self._timeout),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        calls = [peer.call for peer in self._peers.values() if peer.call]
        self.stand_down()
        await asyncio.gather(*calls, return_exceptions=True)
        await self._session.close()

    def stand_down(self) -> None:
        for peer in self._peers.values():
            if peer.call:
                peer.call.cancel()
        self._peers, self._round = {}, None

    async def begin(self) -> None:
        """Show each the last checkpoint, and give them a moment to say that they have seen more."""
        self.stand_down()
        reachable = [name for name, (_, url) in self._policy.witnesses.items() if url]
        self._peers = {name: _Peer(Answer(storable(name))) for name in reachable}
        if key := await self._catalog.write(self._review):
            self.offer(key)
        if calls := [peer.call for peer in self._peers.values() if peer.call]:
            await asyncio.wait(calls, timeout=_FIRST_WORD)

    def _review(self, tx: Tx) -> LogKey | None:
        """What is served must have its quorum under this policy too."""
        witnesses.replace(tx.sql, [peer.answer for peer in self._peers.values()])
        key = keys.current(tx.sql)
        if (
            key
            and key.served
            and not self._policy.is_met_by(self._policy.cosigners(Note.parse(key.served)))
        ):
            keys.save(tx.sql, key := key._replace(served=None))
        return (
            key
            if key and key.signed and tree.extends(tx.sql, Checkpoint.unverified(key.signed))
            else None
        )

    def offer(self, key: LogKey) -> None:
        """Move on to the key's newest checkpoint if it is time, and ask whoever is due."""
        if not (self._peers and key.signed) or key.objection or key.stopped:
            return
        now, present = time.monotonic(), self._round
        if present is None or (str(present.note) != key.signed and self._is_over(present, now)):
            present = self._round = _Round(key.vkey, Note.parse(key.signed), size_of(key.signed))
        for name, peer in self._peers.items():
            if not (name in present.cosigned or peer.is_busy) and peer.due <= now:
                peer.asked, peer.call = present, asyncio.create_task(self._ask(name, peer, present))

    def _is_over(self, present: _Round, now: float) -> bool:
        is_awaited = any(
            peer.is_busy if peer.asked is present else not peer.answer.fault
            for peer in self._peers.values()
        )
        has_quorum = self._policy.is_met_by(present.cosigned)
        return now > present.begun + _BETWEEN_ROUNDS and (has_quorum or not is_awaited)

    async def _ask(self, name: str, peer: _Peer, asked: _Round) -> None:
        fault = objection = None
        try:
            asked.cosigned[name] = await self._cosignature(name, peer, asked)
            peer.old, peer.pause = asked.size, 0
        except _Ahead:
            objection = fault = f"it has seen a longer log, of {peer.old:,} changes"
        except TimeoutError:
            fault = f"it did not answer within {self._timeout:g} s"
        except (aiohttp.ClientError, OSError):
            fault = "it cannot be reached"
        except (ValueError, ArkeError) as error:
            fault = str(error)
        if fault:
            peer.pause = min(2 * peer.pause or 0.5, _LONGEST_PAUSE)
            if fault != peer.answer.fault:
                logger.warning("The witness %s has not cosigned: %s", peer.answer.name, fault)
        peer.due, peer.disagrees = time.monotonic() + peer.pause, fault == _REFUSALS[422]
        if not self._policy.is_met_by(
            [x for x, other in self._peers.items() if not other.disagrees]
        ):
            objection = objection or (fault if peer.disagrees else None)
        peer.answer = Answer(peer.answer.name, peer.answer.size if fault else asked.size, fault)
        objection = objection and _OBJECTION.format(name=peer.answer.name, cause=objection)
        answers, cosigned = [other.answer for other in self._peers.values()], dict(asked.cosigned)
        try:
            await self._catalog.write(partial(self._note, asked, cosigned, answers, objection))
        except ArkeError:
            asked.cosigned.pop(name, None)  # so that it is asked again

    async def _cosignature(self, name: str, peer: _Peer, asked: _Round) -> Signature:
        key, url = self._policy.witnesses[name]
        for _ in range(3):
            if peer.old > asked.size:
                peer.old = 0  # it will say again, if it still holds
            proof = await self._catalog.read_aside(partial(_consistency, peer.old, asked.size))
            status, reply = await self._post(
                url or "", witness.request(peer.old, proof, asked.note)
            )
            if status == 200:
                return witness.cosignature_in(reply, key, asked.note)
            if status != 409:
                raise ValueError(_REFUSALS.get(status, f"it answered HTTP {status}"))
            peer.old = witness.size_in(reply)
            if peer.old > asked.size:
                current = await self._catalog.read_aside(keys.current)
                if current and peer.old > size_of(current.signed):
                    raise _Ahead
                raise ValueError("it has a later checkpoint from another of these servers")
        raise ValueError("it keeps answering 409")

    async def _post(self, url: str, body: bytes) -> tuple[int, bytes]:
        address, data = f"{url.rstrip('/')}/add-checkpoint", b""
        async with self._session.post(address, data=body, allow_redirects=False) as reply:
            while len(data) < _REPLY_BYTES and (piece := await reply.content.read(_REPLY_BYTES)):
                data += piece
            return reply.status, data

    def _note(
        self,
        asked: _Round,
        cosigned: dict[str, Signature],
        answers: list[Answer],
        objection: str | None,
        tx: Tx,
    ) -> None:
        witnesses.replace(tx.sql, answers)
        if (key := keys.current(tx.sql)) is None or key.vkey != asked.vkey:
            return
        if objection:
            keys.save(tx.sql, key._replace(objection=objection))
        elif cosigned and self._policy.is_met_by(cosigned) and asked.size >= size_of(key.served):
            whole = Note(asked.note.text, (*asked.note.signatures, *cosigned.values()))
            keys.save(tx.sql, key._replace(served=str(whole)))


def _consistency(old: int, size: int, sql: Sql) -> list[bytes]:
    return merkle.consistency(tree.subtrees(sql), old, size)
