"""The hold on a store that learns from its last checkpoint, or a witness, that it was set back."""

from arke.catalog import holds
from arke.catalog.signing import tree
from arke.catalog.signing.keys import LogKey
from arke.catalog.transaction import Tx
from arke.tlog.checkpoint import Checkpoint


def lacks_signed_changes(tx: Tx, key: LogKey) -> bool:
    """The tree must hold every published change."""
    return bool(key.signed) and not tree.extends(tx.sql, Checkpoint.unverified(key.signed or ""))


def begin(tx: Tx) -> None:
    holds.add(tx, "set-back")


def review(tx: Tx, key: LogKey) -> None:
    """Begin or end the hold. A key that is new knows nothing of the past, so it ends none."""
    is_short_or_forked = key.objection and not 0 < key.witnessed <= tx.state.published
    if is_short_or_forked or lacks_signed_changes(tx, key):
        begin(tx)
    elif not key.notice:
        holds.remove(tx, "set-back")
