"""Collecting a quorum of cosignatures, in rounds.

In a round, all witnesses are asked about the same checkpoint, since a quorum must agree on one. The
next round starts once this one has its quorum, or no witness is left to answer. So a slow witness
delays only a quorum that needs it.
"""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from arke.archive.signing import set_back
from arke.archive.signing.signing_key import size_of
from arke.archive.signing.witness_client import (
    WitnessAhead,
    WitnessClient,
    WitnessSawFork,
    open_session,
)
from arke.catalog.catalog import Catalog
from arke.catalog.signing import keys, tree, witnesses
from arke.catalog.signing.keys import LogKey
from arke.catalog.signing.witnesses import WitnessAnswer
from arke.catalog.transaction import Tx
from arke.model.errors import ArkeError, Invalid
from arke.proxy import proxy_for
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Note, Signature
from arke.tlog.policy import Policy

logger = logging.getLogger(__name__)

_BETWEEN_ROUNDS, _FIRST_REPLY_WAIT = 1, 2  # seconds
_OBJECTION = (
    "Nothing is signed, because of the witness {name}: {fault}. If this store was restored, import "
    "the newest backup and run `arke log resume`. If that is lost, or this store has been written "
    "to since, run `arke log new-origin`."
)


def read_policy(path: Path | None) -> Policy:
    try:
        policy = Policy.parse(path.read_bytes()) if path else Policy()
        urls = {name: url for name, (_, url) in policy.witnesses.items() if url}
        for name, url in urls.items():
            if not _is_url_prefix(url):
                raise ValueError(f"the URL of the witness {name!r} is not http(s)://HOST[/PATH]")
            proxy_for(url)  # a malformed HTTP_PROXY is refused now, and not at the first request
        if not policy.is_met_by(urls):
            raise ValueError("its quorum needs a witness that has no URL")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Invalid(f"ARKE_WITNESS_POLICY: {path} cannot be used: {cause}.") from None
    for name in policy.unsupported:
        logger.warning("The witness %s counts as absent, because its key is not Ed25519.", name)
    return policy


def _is_url_prefix(url: str) -> bool:
    with suppress(ValueError):
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        return bool(is_web) and not {"?", "#"} & set(url)
    return False


@dataclass
class _CosigningRound:
    key: LogKey
    note: Note
    started_at: float = field(default_factory=time.monotonic)
    cosigned: dict[str, Signature] = field(default_factory=dict)


class _WitnessObjection(NamedTuple):
    text: str
    witnessed: int


class _WitnessCall(NamedTuple):
    about: _CosigningRound
    task: asyncio.Task[None]


class CosignatureCollector:
    def __init__(self, catalog: Catalog, policy: Policy, timeout: float) -> None:
        self._catalog, self._policy, self._timeout = catalog, policy, timeout
        self._clients: dict[str, WitnessClient] = {}
        self._calls: dict[str, _WitnessCall] = {}
        self._round: _CosigningRound | None = None
        self.is_needed = not policy.is_met_by([])

    async def __aenter__(self) -> Self:
        self._session = open_session(self._timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = [call.task for call in self._calls.values()]
        self.cancel_all()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._session.close()

    def cancel_all(self) -> None:
        for call in self._calls.values():
            call.task.cancel()
        self._clients, self._calls, self._round = {}, {}, None

    async def begin(self) -> None:
        """Send each witness the last checkpoint, and wait briefly in case one has seen a longer
        log.
        """
        self.cancel_all()
        self._clients = {
            name: WitnessClient(name, key, url, self._session, self._catalog)
            for name, (key, url) in self._policy.witnesses.items()
            if url
        }
        if key := await self._catalog.write(partial(self._recheck_served, self._answers())):
            self.offer(key)
        if self._calls:
            await asyncio.wait(
                [call.task for call in self._calls.values()], timeout=_FIRST_REPLY_WAIT
            )

    def _recheck_served(self, answers: list[WitnessAnswer], tx: Tx) -> LogKey | None:
        """Stop serving a checkpoint that lacks the present policy's quorum.

        Return the key if its last checkpoint may be sent to the witnesses.
        """
        witnesses.replace(tx.sql, answers)
        if not ((key := keys.current(tx.sql)) and key.signed):
            return None
        policy = self._policy
        if key.served and not policy.is_met_by(policy.cosigners(Note.parse(key.served))):
            keys.save(tx.sql, key._replace(served=None))
        return key if tree.extends(tx.sql, Checkpoint.unverified(key.signed)) else None

    def offer(self, key: LogKey) -> None:
        """Start a round for the newest checkpoint if the last round is over, and ask the witnesses
        that are due.
        """
        if not (self._clients and key.signed) or key.objection or key.stopped:
            return
        self._calls = {name: call for name, call in self._calls.items() if not call.task.done()}
        current = self._round
        if current is None or (current.key.signed != key.signed and self._is_over(current)):
            current = self._round = _CosigningRound(key, Note.parse(key.signed))
        for name, client in self._clients.items():
            if client.is_due and name not in current.cosigned and name not in self._calls:
                self._calls[name] = _WitnessCall(
                    current, asyncio.create_task(self._ask(name, current))
                )

    def _is_over(self, current: _CosigningRound) -> bool:
        # Also wait for a healthy witness that is still busy with an earlier round.
        is_awaited = any(
            (name in self._calls and self._calls[name].about is current)
            or not (name in current.cosigned or client.fault)
            for name, client in self._clients.items()
        )
        is_decided = self._policy.is_met_by(current.cosigned) or not is_awaited
        return is_decided and time.monotonic() > current.started_at + _BETWEEN_ROUNDS

    async def _ask(self, name: str, asked: _CosigningRound) -> None:
        client = self._clients[name]
        try:
            if signature := await client.ask(asked.note):
                asked.cosigned[name] = signature
            cosigned_note = self._note_if_quorum(asked)
            await self._catalog.write(
                partial(
                    _save_outcome,
                    asked.key.vkey,
                    self._answers(),
                    self._objection(client),
                    cosigned_note,
                )
            )
        except ArkeError:
            asked.cosigned.pop(name, None)  # the catalog failed, so ask this witness again

    def _answers(self) -> list[WitnessAnswer]:
        return [client.answer for client in self._clients.values()]

    def _note_if_quorum(self, asked: _CosigningRound) -> str | None:
        if not (asked.cosigned and self._policy.is_met_by(asked.cosigned)):
            return None
        return str(Note(asked.note.text, (*asked.note.signatures, *asked.cosigned.values())))

    def _objection(self, client: WitnessClient) -> _WitnessObjection | None:
        """Return why signing must stop, if it must.

        One witness that has seen a longer log is enough. One that reports a fork is outvoted if the
        others can still make up the quorum.
        """
        rest = [
            name for name, x in self._clients.items() if not isinstance(x.fault, WitnessSawFork)
        ]
        is_outvoted = rest and self._policy.is_met_by(rest)
        fault = client.fault
        if isinstance(fault, WitnessAhead) or (
            isinstance(fault, WitnessSawFork) and not is_outvoted
        ):
            text = _OBJECTION.format(name=client.answer.name, fault=fault)
            return _WitnessObjection(text, fault.size if isinstance(fault, WitnessAhead) else 0)
        return None


def _save_outcome(
    vkey: str,
    answers: list[WitnessAnswer],
    objection: _WitnessObjection | None,
    cosigned: str | None,
    tx: Tx,
) -> None:
    if (key := keys.current(tx.sql)) is None or key.vkey != vkey:
        return
    witnesses.replace(tx.sql, answers)
    if objection:
        witnessed = max(key.witnessed, objection.witnessed)
        keys.save(tx.sql, key := key._replace(objection=objection.text, witnessed=witnessed))
        set_back.review(tx, key)
    elif cosigned and not key.objection and size_of(cosigned) >= size_of(key.served):
        keys.save(tx.sql, key._replace(served=cosigned))
