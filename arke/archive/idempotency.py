"""Making a write once, however often it is asked for.

Its reply is kept in the write's own transaction, under the caller's key. A repeat does the work
again, finds the key taken, and is undone like any refusal. So a first request pays for no look-up.
"""

import json
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from arke.catalog import idempotent_replies
from arke.catalog.database import Sql
from arke.catalog.idempotent_replies import KeptReply
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Conflict, KeyReused


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


class IdempotencyClaim(NamedTuple):
    """Digests of a caller with its key, and of the request."""

    id: bytes
    request: bytes


class IdempotentWrite(NamedTuple):
    """`render` makes the reply from what the write's rule gives."""

    claim: IdempotencyClaim
    render: Callable[[Any], Reply]


def keep(tx: Tx, claim: IdempotencyClaim, reply: Reply, has_text: bool = False) -> None:
    """Refuse if the key has a reply already."""
    kept = KeptReply(
        *claim,
        millis=clock.now(),
        last_change=tx.state.last_change,
        has_text=int(has_text),
        status=reply.status,
        headers=json.dumps(reply.headers),
        body=zlib.compress(reply.body, 1),
    )
    if not idempotent_replies.add_if_new(tx.sql, kept):
        raise _taken()


def keep_text(claim: IdempotencyClaim, reply: Reply, removals: int, tx: Tx) -> None:
    """For a reply that may quote what has been destroyed since the count was `removals`."""
    if tx.state.removals == removals:
        keep(tx, claim, reply, has_text=True)


def refuse_if_taken(sql: Sql, claim: IdempotencyClaim) -> None:
    if idempotent_replies.find(sql, claim.id):
        raise _taken()


def first_reply(sql: Sql, claim: IdempotencyClaim) -> tuple[Reply, int] | None:
    """With the change that it must wait for."""
    if not (kept := idempotent_replies.find(sql, claim.id)):
        return None
    if kept.request != claim.request:
        raise KeyReused(
            "This Idempotency-Key was used for a different request. Give each request its own."
        )
    reply = Reply(kept.status, json.loads(kept.headers), zlib.decompress(kept.body))
    return reply, kept.last_change


def _taken() -> Conflict:
    """The caller gets the first reply instead, unless that expires in this very moment."""
    return Conflict("This Idempotency-Key has just expired. Look before you send it again.")
