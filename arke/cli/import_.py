"""arke import"""

from pathlib import Path

import click

from arke.archive.signing.log_queries import log_status
from arke.archive.startup import open_archive
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import run_in_bulk, with_settings
from arke.preservation.import_car import import_car
from arke.settings import Settings

_NO_KEY = (
    "WARNING: a backup does not hold the key that signs the log. Unless ARKE_LOG_KEY names that "
    "key's own backup, the server will sign with a new key, which no auditor or witness knows."
)


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@json_flag
@with_settings
def command(settings: Settings, file: Path, as_json: bool) -> None:
    """Take in a CAR from `arke export`. Stop every server first.

    The store must be empty, or hold the same history up to some point.

    \b
    Example:
      arke import monday.car --data ./new-data
    """

    async def read() -> dict[str, object]:
        async with open_archive(settings) as archive:
            with file.open("rb") as source, ProgressBars() as progress:
                head, new = await import_car(archive, source, progress)
            if new and not settings.log_key and not (await archive.read(log_status))["signed"]:
                warn(_NO_KEY)
        return {"head": head.block.cid, "seq": head.seq, "new_commits": new}

    result = run_in_bulk(read())
    report(as_json, result, "New commits: {new_commits:,}. The head is {head}".format(**result))
