"""arke table"""

from pathlib import Path
from typing import Any

import click

from arke.cli.output import json_flag, printable, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import ask_to_go_on, deciding_options, tell
from arke.cli.remote import table_options, with_client
from arke.client import Client
from arke.ingest import operations
from arke.ingest.options import ApplyOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.sources.edited_table.summary import EditPlan

_SHOWN = 50


@click.group("table")
def command() -> None:
    """Edit many entities in a spreadsheet."""


@command.command("export")
@click.argument("entity", metavar="ARK_OR_PI")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The .xlsx or .csv file to write.",
)
@json_flag
@with_client
def export_table(client: Client, entity: str, output: Path, as_json: bool) -> None:
    """Write one row for each entity below this one.

    \b
    Example:
      arke table export ark:12345/rkb3c9x2m4k7q -o letters.xlsx
    """
    if output.suffix.lower() not in (".csv", ".xlsx"):
        raise click.BadParameter("its name must end in .xlsx or .csv", param_hint="--output")
    with ProgressBars() as progress:
        result = operations.export_table(RemoteArchive(client), entity, output, progress, tell)
    report(as_json, result.as_json(), f"{output}: {result.rows:,} rows, {result.columns:,} columns")


@command.command("apply")
@click.argument("path", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--parent",
    metavar="ARK_OR_PI",
    help="For new rows that name none.  [default: what the table was exported from]",
)
@click.option("--note", help="A note for each version that this run makes.")
@deciding_options
@table_options
@json_flag
@with_client
def apply_table(client: Client, path: Path, yes: bool, as_json: bool, **flags: Any) -> None:
    """Show what was edited in an exported table, and store it.

    \b
    Example:
      arke table apply letters.xlsx --note "Dates checked"
    """
    options = ApplyOptions.model_construct(**flags)
    ask = None if yes or as_json else ask_to_go_on
    with ProgressBars() as progress:

        def show_plan(plan: EditPlan) -> None:
            progress.close()
            if not as_json:
                click.echo(printable(_as_text(plan)), err=not options.dry_run)

        result = operations.apply_table(
            RemoteArchive(client), path, options, progress, tell, show_plan=show_plan, ask=ask
        )
    if not (as_json or options.dry_run):
        summary = ", ".join(f"{count} {name}" for name, count in result.counts.items())
        warn(summary if result.is_accepted else "Nothing was written.")
    lines = (f"row {new['row']} (line {new['line']})\t{new['ark']}" for new in result.new)
    report(as_json, result.as_json(), "\n".join(lines))
    raise SystemExit(0 if result.ok else 1)


def _as_text(plan: EditPlan) -> str:
    lines = [
        f"row {cell['row']} (line {cell['line']}){'' if cell['ark'] else ', new'}: "
        f"{cell['field']}: {cell['old']!r} -> {cell['new']!r}"
        for cell in plan["changes"][:_SHOWN]
    ]
    if plan["cells"] > _SHOWN:
        lines.append(f"and {plan['cells'] - _SHOWN:,} more cells")
    counts = "{created} to create, {changed} to change, {unchanged} unchanged, {failed} failed"
    return "\n".join([*lines, "Plan: " + counts.format_map(plan)])
