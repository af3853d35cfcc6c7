"""Auditing an archive against its signed log, which may only grow and must obey the rules."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from arke.model.log.changes import Binding
from arke.model.log.receipt import Receipt
from arke.preservation.audit import changes, rules, tree
from arke.preservation.audit.audited_server import AuditedServer, ServerFault
from arke.preservation.audit.rules import AuditFinding
from arke.preservation.audit.state_file import AuditState
from arke.preservation.audit.tree import Fork
from arke.tlog.policy import Policy, VerifiedCheckpoint


@dataclass
class AuditOutcome:
    """`read` counts this run's changes. The other counts, and the broken rules, cover all runs.

    `verified` is set once the state has moved to the server's checkpoint. `is_stale` says that the
    checkpoint is the same as in the last run, although the log has grown past it.
    """

    before: int
    verified: VerifiedCheckpoint | None = None
    is_stale: bool = False
    read: int = 0
    withheld: int = 0
    unchecked: int = 0
    findings: list[AuditFinding] = field(default_factory=list)
    evidence: list[Path] = field(default_factory=list)


def audit(
    state: AuditState,
    source: AuditedServer,
    policy: Policy,
    receipts: Mapping[str, Receipt],
    on_progress: Callable[[int], object],
) -> AuditOutcome:
    """Run an audit. If it is interrupted it keeps most of its work, and the next run continues."""
    outcome = AuditOutcome(known.size if (known := state.checkpoint) else 0)

    def on_read(count: int) -> None:
        outcome.read += count
        on_progress(count)

    try:
        verified = _verified(signed := source.checkpoint(), policy)
        tree.follow(state, source, signed, on_progress)
        state.save()
        outcome.verified = verified
        changes.read(state, source, size := verified.checkpoint.size, on_read)
        state.save()
        outcome.is_stale = known == verified.checkpoint and source.has_leaf(size)
        for name, receipt in receipts.items():
            tree.require_within(state, receipt.signed)
            outcome.findings += _check_receipt(name, receipt, state, source)
    except Fork as fork:
        state.undo()
        outcome.evidence = [state.save_evidence(signed) for signed in fork.checkpoints]
        outcome.findings.append(AuditFinding(None, "fork", None, str(fork)))
    except ServerFault as fault:
        state.undo()
        outcome.findings.append(AuditFinding(None, "unsound", None, str(fault)))
    outcome.withheld, outcome.unchecked = state.count_withheld(), rules.count_unchecked(state.db)
    outcome.findings += rules.broken(state.db)
    return outcome


def _verified(signed: str, policy: Policy) -> VerifiedCheckpoint:
    try:
        return policy.verify(signed)
    except ValueError as error:
        raise ServerFault(f"The checkpoint fails: {error}.") from None


def _check_receipt(
    name: str, receipt: Receipt, state: AuditState, source: AuditedServer
) -> Iterator[AuditFinding]:
    """Findings on a receipt whose leaves are known to be in the audited tree.

    The receipt holds if the server shows its changes, they break no rule, and it gives the status
    that its ARK had at its checkpoint.
    """
    pi, ark = receipt.manifest.pi, rules.normalized(receipt.ark)
    cause: str | None
    leaves = sorted(receipt.leaves)
    is_shown = all(changes.checked_changes(state, source, [leaf])[0][1] for leaf in leaves)
    if not is_shown or state.is_any_withheld(leaves):
        cause = "its changes are withheld from this audit, so they may tell a second story"
    elif rules.is_contested(state.db, pi, ark):
        cause = f"it conflicts with other changes to {ark}"
    elif rules.is_unchecked(state.db, pi, receipt.manifest.ver):
        cause = "an earlier version of its entity is withheld from this audit"
    elif not (cause := _outdated_status(receipt, state, source)):
        return
    yield AuditFinding(leaves[-1], "receipt", ark, f"The receipt {name} fails: {cause}.")


def _outdated_status(receipt: Receipt, state: AuditState, source: AuditedServer) -> str | None:
    """Anyone can put an ARK's first binding into a receipt, under any later checkpoint."""
    size, status = receipt.verified.checkpoint.size, "public"
    for name in rules.with_those_above(receipt.ark):
        for leaf in rules.leaves_about(state.db, name, size):
            [(_, data, _)] = changes.checked_changes(state, source, [leaf])
            if not data:
                return f"a change to {name} is withheld from this audit"
            if isinstance(change := changes.decode(data), Binding):
                status = "withdrawn" if change.status == "withdrawn" else status
                break
    if status == receipt.binding.status:
        return None
    return f"it calls its ARK {receipt.binding.status}, but at its checkpoint that was {status}"
