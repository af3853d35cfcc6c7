"""arke verify"""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace

import click

from arke.archive.startup import connect, connect_to_read
from arke.cli.output import CID, json_flag, report
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import require_store, run_in_bulk, with_settings
from arke.ipld.cid import Cid
from arke.preservation.mirror.mending import mend_from_source
from arke.preservation.verify.findings import Finding
from arke.preservation.verify.verification import Verification
from arke.settings import Settings


@click.command("verify")
@click.option("--repair", is_flag=True, help="Mend from the catalog, copies or source.")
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
      arke verify --since bafyrei…   # the head that the last run printed
    """

    async def verify() -> Verification:
        async with (connect if repair else connect_to_read)(settings) as archive:
            mend_from_source(archive, os.environ.get("ARKE_KEY"))
            with ProgressBars() as progress:
                result = Verification(archive, progress, repair, thorough, since)
                await result.run()
            return result

    require_store(settings)
    result = run_in_bulk(verify())
    errors = result.errors
    head = since if errors else result.checked_to  # so that the next run finds the faults again
    counts = {"commits": result.commits, "entities": result.entities, "destroyed": result.destroyed}
    findings = [finding.as_json() for finding in result.findings]
    files = [asdict(file) for file in result.files]
    extent = {
        "head": head,
        "since": since,
        "manifests": result.manifests,
        "decoded_twice": result.decoded_twice,
    }
    report(
        as_json,
        {"ok": not errors, **counts, **extent, "findings": findings, "files": files},
        "\n".join([*_lines(result), *_notes(result, head), _summary(result)]),
    )
    raise SystemExit(1 if errors else 0)


def _lines(result: Verification) -> Iterator[str]:
    """One line for each finding, and one for each damaged file, however many its blocks."""
    names, groups = defaultdict(list), defaultdict[object, list[Finding]](list)
    for file in result.files:
        names[file.file].append(str(file))
    for finding in result.findings:
        groups[finding.file or id(finding)].append(finding)
    for alike in groups.values():
        first = min(alike, key=lambda finding: finding.repaired)
        if first.file:
            blocks = f"{len(alike):,} blocks are" if alike[1:] else "1 block is"
            faults = " or ".join(sorted({one.code.removeprefix("file-") for one in alike}))
            message = f"{blocks} {faults} in {' and '.join(names[first.file])}."
            first = replace(first, cid=first.file, message=message)
        yield str(first)


def _summary(result: Verification) -> str:
    verdict = f"Faults that remain: {result.errors}" if result.errors else "No damage"
    if result.base:
        new = max(result.commits - result.base.seq, 0)
        return f"New commits: {new:,}. {verdict}{'' if result.errors else ' in those'}."
    destroyed = f" Destroyed files: {result.destroyed:,}." if result.destroyed else ""
    return f"Commits: {result.commits:,}. Entities: {result.entities:,}.{destroyed} {verdict}."


def _notes(result: Verification, head: Cid | None) -> Iterator[str]:
    if result.base:
        yield (
            f"Checked only what came after commit {result.base.seq:,}. Not checked: the blocks and "
            "files up to it, the tips of entities with no version since, absent children, and the "
            "catalog beyond its copy of the new commits."
        )
    elif not (result.commits or result.findings):
        yield "The archive is empty. If an import was cut short, run it again."
    elif result.commits:
        yield "Every block that the head reaches was hashed again, those of files too."
    if result.decoded_twice < result.manifests:
        yield (
            f"The second decoder read a random {result.decoded_twice:,} of {result.manifests:,} "
            "manifests. With --thorough it reads all."
        )
    elif result.manifests:
        yield f"The second decoder read all {result.manifests:,} manifests."
    if head:
        yield f"To check only what is new next time: --since {head}"
