"""Catalog queries for the signed log's status, key, checkpoint and tiles. None reveals a change."""

from typing import NotRequired

from typing_extensions import TypedDict

from arke.catalog.engine.database import Sql
from arke.catalog.signing import keys, tree, witnesses
from arke.catalog.transaction import read_state
from arke.model import holds
from arke.model.errors import NotFound, NotSigned
from arke.model.holds import Act
from arke.model.log.state import ArchiveState
from arke.tlog import tiles
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.tiles import HASH_BYTES, WIDTH, Tile


class WitnessStanding(TypedDict):
    name: str
    size: int | None
    fault: str | None


class LogStanding(TypedDict):
    """`signed` is the size of the last checkpoint, and `size` that of the one that is served."""

    key: str | None
    signed: int | None
    size: int | None
    stopped: str | None
    witnesses: list[WitnessStanding]
    notice: NotRequired[str]


def log_status(sql: Sql) -> LogStanding:
    key = keys.current(sql) or keys.LogKey("")
    signed, size = (Checkpoint.unverified(x).size if x else None for x in (key.signed, key.served))
    found: LogStanding = {
        "key": key.vkey or None,
        "signed": signed,
        "size": size,
        "stopped": why_stopped(read_state(sql), key),
        "witnesses": [{"name": n, "size": s, "fault": f} for n, s, f in witnesses.every(sql)],
    }
    if key.notice:
        found["notice"] = key.notice
    return found


def why_stopped(state: ArchiveState, key: keys.LogKey | None) -> str | None:
    """Why nothing is being signed, if that is so."""
    if hold := holds.stopping(state, Act.SIGN):
        return hold.message
    return (key.objection or key.stopped) if key else None


def verifier_key(sql: Sql) -> str:
    if key := keys.current(sql):
        return key.vkey
    raise NotSigned("The log has no key yet. Try again shortly.")


def checkpoint(sql: Sql) -> str:
    if (key := keys.current(sql)) and key.served:
        return key.served
    raise NotSigned("No checkpoint has its signatures yet. /health says why. Try again shortly.")


def provable_checkpoint(sql: Sql) -> str:
    """The checkpoint that is served, if the tree still has all that it covers."""
    if not tree.extends(sql, Checkpoint.unverified(signed := checkpoint(sql))):
        raise NotSigned("This log does not extend its last checkpoint. /health says more.")
    return signed


def may_soon_cover(sql: Sql, changes: int) -> bool:
    log = log_status(sql)
    is_signing = log["key"] and not (log["stopped"] or read_state(sql).mirror_of)
    return bool(is_signing) and (log["size"] or 0) < changes


def why_unsigned(sql: Sql) -> str:
    """Why the checkpoint that is served does not cover the newest changes."""
    log = log_status(sql)
    if read_state(sql).mirror_of:
        return "A mirror has only the checkpoints that it took from its source."
    if (log["signed"] or 0) > (log["size"] or 0) and not log["stopped"]:
        return "The newest checkpoint lacks its witnesses."
    return log["stopped"] or "Only a server signs, so let `arke serve` run for a moment."


def key_and_checkpoint(sql: Sql) -> tuple[str, str] | None:
    """None if no checkpoint is served, or the log has been set back to before it."""
    try:
        return verifier_key(sql), provable_checkpoint(sql)
    except NotSigned:
        return None


def tile(sql: Sql, wanted: Tile) -> bytes:
    _require_in_tree(sql, wanted)
    return tree.tile(sql, wanted.level, wanted.number)[: wanted.width * HASH_BYTES]


def bundle(sql: Sql, wanted: Tile) -> bytes:
    _require_in_tree(sql, wanted)
    return tiles.bundle(tree.entries(sql, wanted.number * WIDTH, wanted.width))


def _require_in_tree(sql: Sql, wanted: Tile) -> None:
    if wanted.end > tree.size(sql):
        raise NotFound("The log is not long enough to have that tile.")
