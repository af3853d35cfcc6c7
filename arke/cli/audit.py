"""arke audit"""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import click

from arke.cli.output import json_flag, report
from arke.cli.progress_bars import ProgressBars
from arke.cli.trust_policy import read_receipt, with_policy, witnesses_of
from arke.model.errors import Invalid, Unauthorized
from arke.preservation.audit import AuditOutcome, audit, state_file
from arke.preservation.audit.audited_server import AuditedServer
from arke.preservation.audit.rules import AuditFinding
from arke.tlog.canonical_text import to_base64
from arke.tlog.policy import Policy


@click.command("audit")
@click.argument("url")
@click.option(
    "--state",
    "path",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="What the last audit of this archive saw. It is made if it is not there.",
)
@click.option(
    "--receipt",
    "saved",
    multiple=True,
    type=click.File("rb"),
    help="A receipt that must be part of the story. Give it once for each.",
)
@click.option(
    "--api-key",
    help="A key of that archive, to read what is hidden.  [default: ARKE_KEY, if URL is ARKE_URL]",
)
@json_flag
@with_policy
def command(
    url: str,
    path: Path,
    saved: tuple[BinaryIO, ...],
    api_key: str | None,
    as_json: bool,
    policy: Policy,
) -> None:
    """Check that an archive's log has only grown, and tells one story. Exits with 1 if not.

    \b
    Example:
      arke audit https://id.example.org --key "$VKEY" --state example.audit
    """
    receipts, findings = {}, []
    for file in saved:
        try:
            receipts[file.name] = read_receipt(file, policy)
        except Invalid as error:
            findings.append(AuditFinding(None, "receipt", None, f"{file.name}: {error.message}"))
    # ARKE_KEY belongs to the auditor's own archive, and must not be sent to another.
    if url.rstrip("/") == os.environ.get("ARKE_URL", "").rstrip("/"):
        api_key = api_key or os.environ.get("ARKE_KEY")
    with (
        closing(AuditedServer(url, api_key)) as source,
        state_file.opened(path) as known,
        ProgressBars() as progress,
    ):
        outcome = audit(known, source, policy, receipts, progress.begin("steps"))
        if outcome.withheld and api_key and isinstance(source.refusal_to_write(), Unauthorized):
            findings.append(
                AuditFinding(None, "api-key", None, "The archive does not know that key.")
            )
    outcome.findings += findings
    report(as_json, _result(outcome), "\n".join(_lines(outcome, list(receipts))))
    raise SystemExit(1 if outcome.findings else 0)


def _result(outcome: AuditOutcome) -> dict[str, Any]:
    verified = outcome.verified
    return {
        "ok": not outcome.findings,
        "origin": verified and verified.checkpoint.origin,
        "size": verified and verified.checkpoint.size,
        "root": verified and to_base64(verified.checkpoint.root),
        "witnesses": witnesses_of(verified) if verified else [],
        "stale": outcome.is_stale,
        "before": outcome.before,
        "read": outcome.read,
        "withheld": outcome.withheld,
        "unchecked": outcome.unchecked,
        "findings": [
            {"code": found.rule, "leaf": found.leaf, "message": found.message}
            for found in outcome.findings
        ],
        "evidence": list(map(str, outcome.evidence)),
    }


def _lines(outcome: AuditOutcome, receipts: list[str]) -> Iterator[str]:
    if verified := outcome.verified:
        origin, size, _ = verified.checkpoint
        since = f", and extends the {outcome.before:,} of the last audit" if outcome.before else ""
        yield f"The log {origin} has {size:,} changes{since}."
        witnessed = [f"Witnessed by {w['name']} at {w['time']}." for w in witnesses_of(verified)]
        yield from witnessed or ["No witness was verified."]
        if outcome.is_stale:
            yield "Warning: the log has grown, but its checkpoint has not moved since then."
        yield f"Read now: {outcome.read:,}. Withheld as hidden: {outcome.withheld:,}."
    if outcome.unchecked:
        yield f"Versions that follow a withheld one, and so are unchecked: {outcome.unchecked:,}."
    for found in outcome.findings:
        yield f"{found.rule}: {found.message}"
    if outcome.evidence:
        yield "Keep both signed checkpoints as evidence:"
        yield from (f"  {path}" for path in outcome.evidence)
    if outcome.findings:
        yield "The audit fails."
    else:
        yield from (f"The receipt {name} is part of this story." for name in receipts)
        yield "The audit holds: all that is shown obeys the rules."
