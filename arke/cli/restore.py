"""arke restore"""

import os
from dataclasses import asdict
from pathlib import Path

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import for_this_store, run_in_bulk, with_settings
from arke.cli.take_over import take_over
from arke.model import clock
from arke.model.holds import Hold
from arke.model.log.commit import Commit
from arke.objects.address import Address
from arke.packs.keys import read_key_file
from arke.preservation.restoring.restore import RestoreRequest, restore
from arke.settings import Settings


@click.command("restore")
@click.argument("addresses", nargs=-1, metavar="ADDRESS...")
@click.option(
    "--recovery-key",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The file that `arke copy add` was given.",
)
@click.option("--until", metavar="TIME", help="Restore the archive as it was at this time.")
@click.option("--take-over", "takes_over", is_flag=True, help="End the hold, now or later.")
@json_flag
@with_settings
def command(
    settings: Settings,
    addresses: tuple[str, ...],
    recovery_key: Path | None,
    until: str | None,
    takes_over: bool,
    as_json: bool,
) -> None:
    """Make a store from one or more copies. Run it again to resume.

    The store is on hold until it takes over, so a drill is safe. With no address, --take-over ends
    the hold of a store that is already restored. Exits with 1 if a file is in no copy.

    \b
    Example:
      arke restore s3://bucket/arke --recovery-key recovery.txt --data ./new --take-over
    """
    if not addresses:
        if not takes_over or until:
            raise click.UsageError("Name a copy: a folder, or s3://bucket/prefix.")
        return report(as_json, take_over(settings), "")
    if not recovery_key:
        raise click.UsageError("Give --recovery-key, the file that `arke copy add` was given.")
    asked = RestoreRequest(
        [Address.of_copy(text, os.environ) for text in dict.fromkeys(addresses)],
        read_key_file(recovery_key),
        None if until is None else clock.from_text(until),
        takes_over,
    )
    with ProgressBars() as progress:
        done = run_in_bulk(restore(settings, asked, warn, progress))
    for file in done.lost:
        warn(f"In no copy: {file}")
    if done.undestroyed:
        warn(f"Warning: files that were destroyed after that time are back: {done.undestroyed:,}.")
    head = done.head
    result: dict[str, object] = {
        "head": head.block.cid if head else None,
        "seq": head.seq if head else 0,
        "as_of": Commit.decode(head.block).ts if head else None,
        "new_commits": done.new_commits,
        "lost": list(map(asdict, done.lost)),
        "destroyed_later": done.undestroyed,
        "on_hold": not takes_over,
    }
    text = "Restored the archive as of {as_of}. The head is {head}".format(**result)
    if not as_json:
        report(False, None, text if head else "Restored the archive, which is empty.")
    if takes_over:
        result |= take_over(settings)
    report(as_json, result, "" if takes_over else for_this_store(Hold("restored", 0).message))
    raise SystemExit(1 if done.lost else 0)
