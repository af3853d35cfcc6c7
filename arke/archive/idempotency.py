"""Making a write once, however often it is asked for.

The reply is saved in the write's own transaction, under the caller's Idempotency-Key. A repeat does
the work again, finds that the key is taken, and is rolled back like any refused write. So a first
request needs no query to look for its key.
"""

import json
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from arke.catalog import idempotent_replies
from arke.catalog.engine.database import Sql
from arke.catalog.idempotent_replies import KeptReply
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Conflict, KeyReused


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


class IdempotencyClaim(NamedTuple):
    """`id` is a digest of the caller and the Idempotency-Key, and `request` one of the request."""

    id: bytes
    request: bytes


class IdempotentWrite(NamedTuple):
    """`render` makes the reply from the result of the write."""

    claim: IdempotencyClaim
    render: Callable[[Any], Reply]


def keep(tx: Tx, claim: IdempotencyClaim, reply: Reply, has_text: bool = False) -> None:
    """Save the reply. Raise Conflict if the key already has one."""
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
        raise _key_is_taken()


def keep_text(claim: IdempotencyClaim, reply: Reply, removals: int, tx: Tx) -> None:
    """Save a reply that may quote titles, unless something was removed while it was being made.

    `removals` is the archive's count of removals when the work began.
    """
    if tx.state.removals == removals:
        keep(tx, claim, reply, has_text=True)


def refuse_if_taken(sql: Sql, claim: IdempotencyClaim) -> None:
    if idempotent_replies.find(sql, claim.id):
        raise _key_is_taken()


def first_reply(sql: Sql, claim: IdempotencyClaim) -> tuple[Reply, int] | None:
    """The saved reply, and the number of the change that must be published before it is sent."""
    if not (kept := idempotent_replies.find(sql, claim.id)):
        return None
    if kept.request != claim.request:
        raise KeyReused(
            "This Idempotency-Key was used for a different request. Give each request its own."
        )
    reply = Reply(kept.status, json.loads(kept.headers), zlib.decompress(kept.body))
    return reply, kept.last_change


def _key_is_taken() -> Conflict:
    """The caller gets the first reply instead. It sees this only if that has just expired."""
    return Conflict("This Idempotency-Key has just expired. Look before you send it again.")
