"""arke sweep"""

import click

from arke.archive.removal.sweep import Swept, sweep
from arke.archive.startup import open_archive
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import require_store, run, with_settings
from arke.model import clock
from arke.settings import Settings

_DAY = 24 * 3600 * 1000


@click.command("sweep")
@click.option(
    "--older-than",
    "days",
    metavar="DAYS",
    default=7.0,
    show_default=True,
    type=click.FloatRange(0, 36_500),
    help="Spare what was uploaded since.",
)
@click.option("--dry-run", is_flag=True, help="List the files, and remove nothing.")
@json_flag
@with_settings
def command(settings: Settings, days: float, dry_run: bool, as_json: bool) -> None:
    """Remove the uploads that no version names. A server may be running meanwhile.

    \b
    Example:
      arke sweep --older-than 30 --dry-run
    """

    async def work() -> Swept:
        async with open_archive(settings) as archive:
            with ProgressBars() as progress:
                return await sweep(archive, clock.now() - int(days * _DAY), dry_run, progress)

    if days != days:  # NaN passes any range check
        raise click.BadParameter("expected a number of days", param_hint="--older-than")
    require_store(settings)
    swept = run(work())
    files, kept = sorted(swept.files), sorted(swept.kept)
    summary = f"Uploads {'that would be ' * dry_run}removed: {len(files):,}."
    text = "\n".join([*files, summary] if dry_run else [summary])
    report(as_json, {"removed": files, "kept": kept, "dry_run": dry_run}, text)
    if kept:
        warn(
            f"Note: {len(kept):,} more stay. Each shares a pin with a newer upload, "
            "or was on the node before Arke uploaded it."
        )
