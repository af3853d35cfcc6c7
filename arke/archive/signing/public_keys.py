"""The keys that readers check receipts with. A witness's address and faults are left out."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from arke.catalog.engine.database import Sql
from arke.catalog.signing import keys
from arke.catalog.transaction import read_state
from arke.settings import Settings
from arke.tlog.note import Note, Verifier
from arke.tlog.policy import Policy


class PublicWitness(NamedTuple):
    name: str
    key: str | None
    """None if only its signature is known here, as on a mirror."""
    has_signed: bool


class PublicKeys(NamedTuple):
    verifier_key: str | None
    witnesses: list[PublicWitness]
    is_mirror: bool


def of(sql: Sql, settings: Settings) -> PublicKeys:
    is_mirror, key = bool(read_state(sql).mirror_of), keys.current(sql)
    signers = set[tuple[str, bytes]]()
    if key and key.served:
        own = Verifier.parse(key.vkey)
        signers = {(x.name, x.key_id) for x in Note.parse(key.served).signatures}
        signers.discard((own.name, own.key_id))
    known = {(x.name, x.key_id): str(x) for x in _witness_keys(settings.witness_policy)}
    witnesses = [
        PublicWitness(x[0], known.get(x), x in signers) for x in sorted({*known, *signers})
    ]
    return PublicKeys(key.vkey if key else None, witnesses, is_mirror)


@cache
def _witness_keys(policy: Path | None) -> list[Verifier]:
    with suppress(OSError, ValueError):  # the signer reports a policy that cannot be used
        if policy:
            return [witness.key for witness in Policy.parse(policy.read_bytes()).witnesses.values()]
    return []
