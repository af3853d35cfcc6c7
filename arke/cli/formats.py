"""arke formats"""

import click

from arke.archive.formats import report as figures
from arke.archive.formats.identification import identify_new
from arke.archive.startup import connect
from arke.cli.output import json_flag, report
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import require_store, run, with_settings
from arke.settings import Settings


@click.command("formats")
@json_flag
@with_settings
def command(settings: Settings, as_json: bool) -> None:
    """Identify the formats of new files now, and count all files by format.

    A server may be running meanwhile.

    \b
    Example:
      arke formats --data /var/lib/arke
    """

    async def work() -> tuple[int, figures.Report]:
        async with connect(settings) as archive:
            await archive.check_node()
            with ProgressBars() as progress:
                count = await identify_new(archive, progress)
            return count, await archive.read(figures.figures)

    require_store(settings)
    count, found = run(work())
    lines = [f"{total.files:>10,}  {total.puid:<10} {total.name}" for total in found.formats]
    summary = f"Files: {found.files:,}. Bytes: {found.bytes:,}. Identified now: {count:,}."
    totals = [total._asdict() for total in found.formats]
    result = {"identified": count, "files": found.files, "bytes": found.bytes, "formats": totals}
    report(as_json, result, "\n".join([*lines, summary]))
