"""arke verify"""

from collections.abc import Iterator

import click

from arke.archive.opening import connect
from arke.archive.settings import Settings
from arke.cli.output import CID, Stages, json_flag, report
from arke.cli.store import require_store, run_in_bulk, with_settings
from arke.custody.verify import Verification
from arke.ipld.cid import Cid


@click.command("verify")
@click.option("--repair", is_flag=True, help="Mend what the other copy allows.")
@click.option("--since", type=CID, metavar="HEAD", help="Only what was added after this head.")
@click.option("--thorough", is_flag=True, help="Decode every manifest twice, and not a sample.")
@json_flag
@with_settings
def command(
    settings: Settings, repair: bool, since: Cid | None, thorough: bool, as_json: bool
) -> None:
    """Rehash and cross-check the whole archive. Exits with 1 if damage remains.

    A server may be running meanwhile.

    \b
    Examples:
      arke verify --data /var/lib/arke
      HEAD=$(arke verify --since $HEAD --json | jq -r .head)
    """

    async def verify() -> Verification:
        async with connect(settings) as archive:
            with Stages() as stages:
                await (result := Verification(archive, stages, repair, thorough, since)).run()
            return result

    require_store(settings)
    result = run_in_bulk(verify())
    errors = result.errors
    head = since if errors else result.checked_to  # so that the next run finds the faults again
    counts = {"commits": result.commits, "entities": result.entities, "destroyed": result.destroyed}
    findings = [finding.as_json() for finding in result.findings]
    verdict = f"Faults that remain: {errors}" if errors else "No damage"
    destroyed = f" Destroyed files: {result.destroyed:,}." if result.destroyed else ""
    summary = f"Commits: {result.commits:,}. Entities: {result.entities:,}.{destroyed} {verdict}."
    extent = {
        "head": head,
        "since": since,
        "manifests": result.manifests,
        "decoded_twice": result.decoded_twice,
    }
    report(
        as_json,
        {"ok": not errors, **counts, **extent, "findings": findings},
        "\n".join([*map(str, result.findings), *_notes(result, head), summary]),
    )
    raise SystemExit(1 if errors else 0)


def _notes(result: Verification, head: Cid | None) -> Iterator[str]:
    if result.base:
        yield (
            f"Checked only what came after commit {result.base.seq:,}. Not checked: the blocks and "
            "files up to it, the tips of entities with no version since, absent children, and the "
            "catalog beyond its copy of the new commits."
        )
    if result.decoded_twice < result.manifests:
        yield (
            f"The second decoder read a random {result.decoded_twice:,} of {result.manifests:,} "
            "manifests. With --thorough it reads all."
        )
    elif result.manifests:
        yield f"The second decoder read all {result.manifests:,} manifests."
    if head:
        yield f"To check only what is new next time: --since {head}"
