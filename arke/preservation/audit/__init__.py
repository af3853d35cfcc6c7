"""Holding an archive to its signed log: it only grows, and what it shows obeys the rules."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from arke.model.log.receipt import Receipt
from arke.preservation.audit import changes, rules, tree
from arke.preservation.audit.rules import AuditFinding
from arke.preservation.audit.source import AuditedServer, ServerFault
from arke.preservation.audit.state import AuditState
from arke.preservation.audit.tree import Fork
from arke.tlog.policy import Policy, Verified


@dataclass
class AuditOutcome:
    """`read` counts the changes of this run. The other counts, and broken rules, are of all runs.

    `verified` is set once the state has moved to the server's checkpoint. `is_stale` says that this
    is the last run's still, though the log has grown past it.
    """

    before: int
    verified: Verified | None = None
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
    """A run that is cut short keeps most of its work, and the next goes on from there."""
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
            outcome.findings += _against(name, receipt, state, source)
    except Fork as fork:
        state.undo()
        outcome.evidence = [state.keep_beside(signed) for signed in fork.checkpoints]
        outcome.findings.append(AuditFinding(None, "fork", None, str(fork)))
    except ServerFault as fault:
        state.undo()
        outcome.findings.append(AuditFinding(None, "unsound", None, str(fault)))
    outcome.withheld, outcome.unchecked = state.count_withheld(), rules.count_unchecked(state.db)
    outcome.findings += rules.broken(state.db)
    return outcome


def _verified(signed: str, policy: Policy) -> Verified:
    try:
        return policy.verify(signed)
    except ValueError as error:
        raise ServerFault(f"The checkpoint fails: {error}.") from None


def _against(
    name: str, receipt: Receipt, state: AuditState, source: AuditedServer
) -> Iterator[AuditFinding]:
    """Its leaves are in the state's tree, so it is of the one story if that is shown, and sound."""
    pi, ark = receipt.manifest.pi, rules.name_of(receipt.ark)
    leaves = sorted(receipt.leaves)
    is_shown = all(changes.shown(state, source, [leaf])[0][1] for leaf in leaves)
    if not is_shown or state.is_any_withheld(leaves):
        cause = "its changes are withheld from this audit, so they may tell a second story"
    elif rules.is_contested(state.db, pi, ark):
        cause = f"it conflicts with other changes to {ark}"
    elif rules.is_unchecked(state.db, pi, receipt.manifest.ver):
        cause = "an earlier version of its entity is withheld from this audit"
    else:
        return
    yield AuditFinding(leaves[-1], "receipt", ark, f"The receipt {name} fails: {cause}.")
