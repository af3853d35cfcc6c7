"""arke table"""

from dataclasses import replace
from pathlib import Path

import click

from arke.cli.output import json_flag, printable, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import deciding_options, may_go_on
from arke.cli.remote import refuse_wrong_key, table_options, with_client
from arke.client import Client
from arke.ingest.holdings import Holdings
from arke.ingest.sources.edited_table.export import export
from arke.ingest.sources.edited_table.plan import Planner
from arke.ingest.sources.edited_table.saving import Saver
from arke.ingest.sources.edited_table.sheet import Sheet
from arke.ingest.sources.edited_table.summary import Summary, summarize
from arke.ingest.table_files import open_table
from arke.ingest.three_way_merge import Prefer
from arke.model.errors import Invalid
from arke.tables.reading import ReadingOptions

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
    holdings, top = Holdings(client._http), _newest(client, entity)
    with ProgressBars() as progress:
        progress.begin("steps")
        rows, columns = export(holdings, top, output, warn, progress)
    result = {"file": str(output), "rows": rows, "columns": columns}
    report(as_json, result, f"{output}: {rows:,} rows, {columns:,} columns")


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
def apply_table(
    client: Client,
    path: Path,
    parent: str | None,
    note: str | None,
    dry_run: bool,
    yes: bool,
    strict: bool,
    prefer: Prefer,
    reading: ReadingOptions,
    as_json: bool,
) -> None:
    """Show what was edited in an exported table, and store it.

    \b
    Example:
      arke table apply letters.xlsx --note "Dates checked"
    """
    refuse_wrong_key(client)
    # A stored value may look like rows. An edited cell that has swallowed one is refused later.
    table = open_table(path, replace(reading, quotes=reading.quotes or "span"), warn)
    sheet = Sheet(table, table.encoding is None, warn)
    planner = Planner(Holdings(client._http), sheet, prefer, parent and _newest(client, parent))
    with ProgressBars() as progress:
        progress.begin("rows")
        changes = planner.plan(progress)
    plan = summarize(planner, changes)
    if not as_json:
        click.echo(printable(_as_text(plan)), err=not dry_run)
    may_ask = bool(changes) and not (as_json or yes or dry_run)
    goes_on = may_go_on(plan["doubts"], strict=strict, may_ask=may_ask)
    created, updated = (plan["created"], plan["changed"]) if dry_run else (0, 0)
    unsaved = 0 if dry_run or goes_on else len(changes)
    if goes_on and not dry_run:
        with ProgressBars() as progress:
            (saver := Saver(planner, note, progress.begin("rows", len(changes)))).save(changes)
        created, updated = saver.created, saver.updated
    failed = len(sheet.failed)
    unchanged = len(sheet.lines) - created - updated - failed - unsaved
    counts = {"created": created, "updated": updated, "unchanged": unchanged, "failed": failed}
    if not (as_json or dry_run):
        summary = ", ".join(f"{count} {name}" for name, count in counts.items())
        warn(summary if goes_on else "Nothing was written.")
    made = [(line, planner.made[line]) for line in sheet.lines if line in planner.made]
    new = [{"row": line.place, "line": line.row.number, "ark": ark} for line, ark in made]
    text = "\n".join(f"{line.where}\t{ark}" for line, ark in made)
    report(as_json, {**counts, "new": new, "plan": plan}, text)
    raise SystemExit(0 if goes_on and not sheet.failed else 1)


def _newest(client: Client, entity: str) -> str:
    pi, variant = client._locate(entity)
    if variant:
        raise Invalid(f"{entity} names one version, and a table is of the newest. Leave out the .v")
    return client.get(pi)["pi"]


def _as_text(plan: Summary) -> str:
    lines = [
        f"row {cell['row']} (line {cell['line']}){'' if cell['ark'] else ', new'}: "
        f"{cell['field']}: {cell['old']!r} -> {cell['new']!r}"
        for cell in plan["changes"][:_SHOWN]
    ]
    if plan["cells"] > _SHOWN:
        lines.append(f"and {plan['cells'] - _SHOWN:,} more cells")
    counts = "{created} to create, {changed} to change, {unchanged} unchanged, {failed} failed"
    return "\n".join([*lines, "Plan: " + counts.format_map(plan)])
