"""arke rebuild"""

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import require_store, run_in_bulk, with_settings
from arke.preservation.rebuild import rebuild
from arke.settings import Settings


@click.command("rebuild")
@click.option("--naan", help="For the ARKs of adopted entities.  [default: 12345]")
@click.option("--discard", is_flag=True, help="Give up writes that the node's log does not have.")
@json_flag
@with_settings
def command(settings: Settings, discard: bool, as_json: bool) -> None:
    """Make the catalog anew from the node, and adopt the tips that its log lacks.

    Stop every server first. Keys are kept. Exits with 1 if a chain could not be adopted.

    \b
    Example:
      arke rebuild --ipfs http://127.0.0.1:5001 --naan 99999
    """
    require_store(settings)
    with ProgressBars() as progress:
        result = run_in_bulk(rebuild(settings, discard, warn, progress))
    for chain in result["broken"]:
        warn(f"Not adopted: {chain['path']}: {chain['cause']}")
    text = (
        "Entities: {entities:,}, of which adopted now: {adopted:,}. Commits: {commits:,}.".format(
            **result
        )
    )
    report(as_json, result, text)
    raise SystemExit(1 if result["broken"] else 0)
