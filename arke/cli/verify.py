"""arke verify"""

import click

from arke.archive.opening import connect
from arke.archive.settings import Settings
from arke.cli.output import json_flag, progress, report
from arke.cli.store import require_store, run, with_settings
from arke.custody.verify import Verification


@click.command("verify")
@click.option("--repair", is_flag=True, help="Mend what the other copy allows.")
@json_flag
@with_settings
def command(settings: Settings, repair: bool, as_json: bool) -> None:
    """Rehash and cross-check the whole archive. Exits with 1 if damage remains.

    A server may be running meanwhile.

    \b
    Example:
      arke verify --data /var/lib/arke
    """

    async def verify() -> Verification:
        async with connect(settings) as archive:
            with progress("versions") as bar:
                await (result := Verification(archive, repair, bar.update)).run()
            return result

    require_store(settings)
    result = run(verify())
    errors = sum(f.severity == "error" and not f.repaired for f in result.findings)
    counts = {"commits": result.commits, "entities": result.entities, "destroyed": result.destroyed}
    findings = [finding.as_json() for finding in result.findings]
    verdict = f"Faults that remain: {errors}" if errors else "No damage"
    destroyed = f" Destroyed files: {result.destroyed:,}." if result.destroyed else ""
    summary = f"Commits: {result.commits:,}. Entities: {result.entities:,}.{destroyed} {verdict}."
    report(
        as_json,
        {"ok": not errors, **counts, "findings": findings},
        "\n".join([*map(str, result.findings), summary]),
    )
    raise SystemExit(1 if errors else 0)
