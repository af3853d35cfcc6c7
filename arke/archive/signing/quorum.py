"""Gathering a quorum of cosignatures, in rounds.

All witnesses are asked about one checkpoint, since a quorum must agree on it. A newer one takes its
place once it has its quorum, or nobody is left to answer. So a slow witness holds up only a quorum
that needs it.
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

from arke.archive.signing.origin import size_of
from arke.archive.signing.witness_client import Ahead, Forked, WitnessClient, open_session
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

_BETWEEN_ROUNDS, _FIRST_WORD = 1, 2  # seconds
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
            if not _is_prefix(url):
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


def _is_prefix(url: str) -> bool:
    with suppress(ValueError):
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        return bool(is_web) and not {"?", "#"} & set(url)
    return False


@dataclass
class _Round:
    key: LogKey
    note: Note
    begun: float = field(default_factory=time.monotonic)
    cosigned: dict[str, Signature] = field(default_factory=dict)


class _Objection(NamedTuple):
    text: str
    witnessed: int


class _Call(NamedTuple):
    about: _Round
    task: asyncio.Task[None]


class Witnessing:
    def __init__(self, catalog: Catalog, policy: Policy, timeout: float) -> None:
        self._catalog, self._policy, self._timeout = catalog, policy, timeout
        self._cosigners: dict[str, WitnessClient] = {}
        self._calls: dict[str, _Call] = {}
        self._round: _Round | None = None
        self.is_needed = not policy.is_met_by([])

    async def __aenter__(self) -> Self:
        self._session = open_session(self._timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = [call.task for call in self._calls.values()]
        self.stand_down()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._session.close()

    def stand_down(self) -> None:
        for call in self._calls.values():
            call.task.cancel()
        self._cosigners, self._calls, self._round = {}, {}, None

    async def begin(self) -> None:
        """Show each the last checkpoint, and give them a moment to say that they have seen more."""
        self.stand_down()
        self._cosigners = {
            name: WitnessClient(name, key, url, self._session, self._catalog)
            for name, (key, url) in self._policy.witnesses.items()
            if url
        }
        if key := await self._catalog.write(partial(self._review, self._answers())):
            self.offer(key)
        if self._calls:
            await asyncio.wait([call.task for call in self._calls.values()], timeout=_FIRST_WORD)

    def _review(self, answers: list[WitnessAnswer], tx: Tx) -> LogKey | None:
        """What is served must have its quorum under this policy too."""
        witnesses.replace(tx.sql, answers)
        if not ((key := keys.current(tx.sql)) and key.signed):
            return None
        policy = self._policy
        if key.served and not policy.is_met_by(policy.cosigners(Note.parse(key.served))):
            keys.save(tx.sql, key._replace(served=None))
        return key if tree.extends(tx.sql, Checkpoint.unverified(key.signed)) else None

    def offer(self, key: LogKey) -> None:
        """Move on to the key's newest checkpoint if it is time, and ask whoever is due."""
        if not (self._cosigners and key.signed) or key.objection or key.stopped:
            return
        self._calls = {name: call for name, call in self._calls.items() if not call.task.done()}
        present = self._round
        if present is None or (present.key.signed != key.signed and self._is_over(present)):
            present = self._round = _Round(key, Note.parse(key.signed))
        for name, cosigner in self._cosigners.items():
            if cosigner.is_due and name not in present.cosigned and name not in self._calls:
                self._calls[name] = _Call(present, asyncio.create_task(self._ask(name, present)))

    def _is_over(self, present: _Round) -> bool:
        # One that is sound, and still busy with an earlier round, has yet to get its turn.
        is_awaited = any(
            (name in self._calls and self._calls[name].about is present)
            or not (name in present.cosigned or cosigner.fault)
            for name, cosigner in self._cosigners.items()
        )
        is_decided = self._policy.is_met_by(present.cosigned) or not is_awaited
        return is_decided and time.monotonic() > present.begun + _BETWEEN_ROUNDS

    async def _ask(self, name: str, asked: _Round) -> None:
        cosigner = self._cosigners[name]
        try:
            if signature := await cosigner.ask(asked.note):
                asked.cosigned[name] = signature
            whole = self._with_quorum(asked)
            await self._catalog.write(
                partial(_record, asked.key.vkey, self._answers(), self._objection(cosigner), whole)
            )
        except ArkeError:
            asked.cosigned.pop(name, None)  # the catalog has failed, so it is asked again

    def _answers(self) -> list[WitnessAnswer]:
        return [cosigner.answer for cosigner in self._cosigners.values()]

    def _with_quorum(self, asked: _Round) -> str | None:
        if not (asked.cosigned and self._policy.is_met_by(asked.cosigned)):
            return None
        return str(Note(asked.note.text, (*asked.note.signatures, *asked.cosigned.values())))

    def _objection(self, cosigner: WitnessClient) -> _Objection | None:
        """One witness that has seen more is enough. One that sees a fork can be outvoted."""
        rest = [name for name, x in self._cosigners.items() if not isinstance(x.fault, Forked)]
        is_outvoted = rest and self._policy.is_met_by(rest)
        fault = cosigner.fault
        if isinstance(fault, Ahead) or (isinstance(fault, Forked) and not is_outvoted):
            text = _OBJECTION.format(name=cosigner.answer.name, fault=fault)
            return _Objection(text, fault.size if isinstance(fault, Ahead) else 0)
        return None


def _record(
    vkey: str,
    answers: list[WitnessAnswer],
    objection: _Objection | None,
    cosigned: str | None,
    tx: Tx,
) -> None:
    if (key := keys.current(tx.sql)) is None or key.vkey != vkey:
        return
    witnesses.replace(tx.sql, answers)
    if objection:
        witnessed = max(key.witnessed, objection.witnessed)
        keys.save(tx.sql, key._replace(objection=objection.text, witnessed=witnessed))
    elif cosigned and not key.objection and size_of(cosigned) >= size_of(key.served):
        keys.save(tx.sql, key._replace(served=cosigned))
