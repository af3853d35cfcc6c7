"""Issuing receipts. All but the description comes from the catalog, in a few reads by key."""

from contextlib import suppress

from arke.archive.files.reader import Absent, Damaged
from arke.archive.files.validation import Malformed
from arke.archive.gate.archive import GatedArchive
from arke.archive.signing import log_queries
from arke.ark.syntax import parse_ark
from arke.catalog import entities, identifiers, log
from arke.catalog.engine.database import Sql
from arke.catalog.signing import tree
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import METADATA
from arke.model.entity import Current, Entity
from arke.model.errors import Destroyed, Forbidden, NotFound, NotSigned
from arke.model.log.receipt import ReceiptExtra, describes
from arke.model.manifest import Manifest
from arke.tlog import merkle
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.proof import Proof

_NOT_YET = "No signed checkpoint covers that version yet. Try again shortly."


async def issue(archive: GatedArchive, cid: Cid) -> tuple[str, Current]:
    """The receipt, and the version that it is for."""
    proof, extra, manifest, proved = await archive.read(_prove, cid)
    extra = extra._replace(description=await _description(archive, manifest))
    return str(proof._replace(extra=extra.encode())), proved


def _prove(sql: Sql, cid: Cid) -> tuple[Proof, ReceiptExtra, Manifest, Current]:
    version, block = entities.version_with_cid(sql, cid), entities.manifest_block(sql, cid)
    if not (version and block and (current := entities.current(sql, version.pi))):
        raise NotFound(f"{cid} is not a manifest of this archive.")
    signed = log_queries.provable_checkpoint(sql)
    checkpoint = Checkpoint.unverified(signed)
    if version.seq > checkpoint.size:
        raise NotSigned(_NOT_YET)
    binding_seq, subtrees = _binding_seq(sql, current.entity, checkpoint.size), tree.subtrees(sql)
    [change], [binding] = (log.changes(sql, seq, seq) for seq in (version.seq, binding_seq))
    path, binding_path = (
        merkle.inclusion(subtrees, seq - 1, checkpoint.size) for seq in (version.seq, binding_seq)
    )
    extra = ReceiptExtra(change, block.data, binding, binding_seq - 1, binding_path, None)
    proof = Proof(None, version.seq - 1, path, signed)
    return proof, extra, entities.manifest(sql, cid), Current(current.entity, version)


def _binding_seq(sql: Sql, entity: Entity, size: int) -> int:
    """Return the number of the change that binds the entity's primary ARK, or else its first ARK.

    An ARK never leaves an entity, and never goes back to reserved. So the last state of it that the
    checkpoint covers decides. A receipt holds one binding, so it cannot say that an ARK is
    withdrawn because one above it is. It then names the first ARK, which lies beneath no other.
    """
    for ark in filter(None, (entity.ark, identifiers.ark_of_change(sql, entity.id + 1))):
        for seq, state in identifiers.history(sql, ark, size, 1):
            is_misleading = state.status == "public" and _is_beneath_withdrawn(sql, ark, size)
            if state.pi == entity.pi and state.status != "reserved" and not is_misleading:
                return seq
    raise NotSigned(_NOT_YET)


def _is_beneath_withdrawn(sql: Sql, ark: str, size: int) -> bool:
    above = list(parse_ark(ark).prefixes())[:-1]
    states = (state for name in above for _, state in identifiers.history(sql, name, size, 1))
    return any(state.status == "withdrawn" for state in states)


async def _description(archive: GatedArchive, manifest: Manifest) -> bytes | None:
    """Return None if the description is lost or withheld: a receipt is valid without it.

    A receipt is kept for years, so a passing outage raises an error instead of leaving it out.
    """
    with suppress(Absent, Damaged, Destroyed, Forbidden, Malformed):
        if (cid := manifest.components.get(METADATA)) and not await archive.files.refusals([cid]):
            data = await archive.files.read_small(cid, limits.METADATA_BYTES)
            if data is not None and describes(data, manifest):
                return data
    return None
