"""arke ingest"""

from pathlib import Path
from typing import Any

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import deciding_options, may_go_on
from arke.cli.remote import table_options, with_client
from arke.client import Client
from arke.ingest.items import Report, default_source_id
from arke.ingest.run import Ingest, Options
from arke.ingest.sources.catalogue import TableOptions
from arke.tables.reading import ReadingOptions

_COUNTS = ("created", "updated", "unchanged", "skipped", "failed")


def _mapping(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, str] | None:
    pairs = [text.rpartition("=") for text in given if text]
    if not all(column.strip() and field.strip() for column, _, field in pairs):
        raise click.BadParameter("expected COLUMN=FIELD, as in 'Object name=title'")
    return {column: field for column, _, field in pairs} if given else None


@click.command("ingest")
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--id", "source_id", help="What reruns know it by.  [default: a hash of host and path]"
)
@click.option("--title", help="Of the collection.  [default: the name of PATH]")
@click.option("--parent", metavar="ARK_OR_PI", help="Put it under this entity.")
@click.option("--org", metavar="SLUG", help="The organization to own it.  [default: the key's]")
@click.option("--note", help="A note for each version that this run makes.")
@click.option("--keep-hidden", is_flag=True, help="Keep hidden and system files.")
@click.option(
    "--access",
    type=click.Choice(["hidden", "closed", "open"], case_sensitive=False),
    help="Restrict all that this run creates, until `arke access` opens it.",
)
@deciding_options
@click.option("--table", is_flag=True, help="PATH is a spreadsheet: one entity a row.")
@click.option(
    "--map",
    "mapping",
    metavar="COLUMN=FIELD",
    multiple=True,
    callback=_mapping,
    help="Store a column as a field, such as title, creator or date.",
)
@click.option("--id-column", metavar="NAME", help="The column of ids.")
@click.option("--files-column", metavar="NAME", help="The column that names files.")
@click.option("--parent-column", metavar="NAME", help="The column of parents.")
@click.option("--ark-column", metavar="NAME", help="The column of existing ARKs.")
@click.option(
    "--files-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where the files are.  [default: beside the table]",
)
@click.option("--partial", is_flag=True, help="Leave alone the rows and columns that it lacks.")
@click.option(
    "--reread", is_flag=True, help="Store what Arke now reads better in an unchanged file."
)
@table_options
@json_flag
@with_client
def command(
    client: Client,
    path: Path,
    source_id: str | None,
    dry_run: bool,
    yes: bool,
    strict: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Store a file, a folder, a bag or a table, and print its ARK.

    Run it again to store what has changed, or to go on after an interruption.

    \b
    Examples:
      arke ingest ./letters --id letters
      arke ingest --table catalogue.xlsx --id-column "Call number" --dry-run
    """
    path, result, table = path.resolve(), Report(warn), _take_table_options(flags)
    options = Options(source_id or default_source_id(path), table=table, **flags)
    with ProgressBars() as progress:
        ingest = Ingest(client, path, options, result, progress)
        plan = ingest.plan()
    if dry_run or plan.is_first or plan.doubts or (plan.access and (plan.created or plan.changed)):
        warn("\n".join(plan.lines()))
    is_accepted = may_go_on(plan.doubts, strict=strict, may_ask=not (dry_run or yes or as_json))
    if is_accepted and not dry_run:
        with progress:
            ingest.write()
    top, is_written = ingest.top, is_accepted and not dry_run
    if not (is_accepted or dry_run):
        result.created = result.updated = 0
    counts = {name: getattr(result, name) for name in _COUNTS}
    if not as_json:
        summary = ", ".join(f"{count} {name}" for name, count in counts.items())
        warn(
            f"Dry run: {summary}" if dry_run else summary if is_written else "Nothing was written."
        )
    pi = (top.pi or None) if is_written or top.held else None
    outcome = {"pi": pi, "ark": top.ark, **counts} | (
        {} if is_written else {"plan": plan.as_json()}
    )
    is_cited = is_accepted and (top.is_erased or not top.is_left)
    report(as_json, outcome, top.ark or pi or "" if is_cited else "")
    raise SystemExit(0 if is_accepted and not result.failed else 1)


def _take_table_options(flags: dict[str, Any]) -> TableOptions | None:
    roles = {role: flags.pop(f"{role}_column") for role in ("id", "files", "parent", "ark")}
    given = {name: flags.pop(name) for name in ("mapping", "files_dir", "partial", "reread")}
    options = TableOptions(flags.pop("reading"), roles, **given)
    if flags.pop("table"):
        return options
    if any([*roles.values(), *given.values()]) or options.reading != ReadingOptions():
        raise click.UsageError("The options for columns and sheets need --table.")
    return None
