"""arke ingest"""

from pathlib import Path
from typing import Any

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import ask_to_go_on, deciding_options, tell
from arke.cli.remote import table_options, with_client
from arke.client import Client
from arke.hash_cache import user_folder
from arke.ingest.operations import ingest
from arke.ingest.options import FolderOptions, IngestOptions, parse_column_map
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.remote_archive import RemoteArchive
from arke.model.errors import Invalid
from arke.tables.profiles import PROFILE_NAMES


def _column_map(
    _: click.Context, __: click.Parameter, rules: tuple[str, ...]
) -> dict[str, str] | None:
    try:
        return parse_column_map(rules) if rules else None
    except Invalid as error:
        raise click.BadParameter(error.message) from None


@click.command("ingest")
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--id", help="What reruns know it by.  [default: a hash of host and path]")
@click.option("--title", help="Of the collection.  [default: the name of PATH]")
@click.option("--parent", metavar="ARK_OR_PI", help="Put it under this entity.")
@click.option("--org", metavar="SLUG", help="The organization to own it.  [default: the key's]")
@click.option("--note", help="A note for each version that this run makes.")
@click.option("--keep-hidden", is_flag=True, help="Keep hidden and system files, in reruns too.")
@click.option("--skip-hidden", is_flag=True, help="Skip them, though the last run kept them.")
@click.option(
    "--access",
    type=click.Choice(["hidden", "closed", "open"], case_sensitive=False),
    help="Restrict all that this run creates, until `arke access` opens it.",
)
@click.option(
    "--staff-only",
    metavar="COLUMN",
    multiple=True,
    help="Keep a column, and any files that it names, from the public, in reruns too.",
)
@click.option(
    "--not-staff-only",
    metavar="COLUMN",
    multiple=True,
    help="Publish a column that was staff-only, or that looks as if it should be.",
)
@deciding_options
@click.option("--table", is_flag=True, help="PATH is a spreadsheet: one entity a row.")
@click.option("--ead", is_flag=True, help="PATH is a finding aid in EAD: one entity a component.")
@click.option(
    "--map",
    metavar="COLUMN=FIELD",
    multiple=True,
    callback=_column_map,
    help="Store a column as a field, such as title, creator or date.",
)
@click.option(
    "--profile",
    type=click.Choice(PROFILE_NAMES, case_sensitive=False),
    help="The system whose sheet this is.  [default: recognized, or as in the last run]",
)
@click.option("--id-column", metavar="NAME", help="The column of ids.")
@click.option("--files-column", metavar="NAME", help="The column that names files.")
@click.option("--parent-column", metavar="NAME", help="The column of parents.")
@click.option("--ark-column", metavar="NAME", help="The column of existing ARKs.")
@click.option(
    "--files-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where the files are.  [default: as in the last run, or beside PATH]",
)
@click.option("--partial", is_flag=True, help="Leave alone the rows and columns that it lacks.")
@click.option(
    "--reread", is_flag=True, help="Store what Arke now reads better in an unchanged file."
)
@table_options
@json_flag
@with_client
def command(
    client: Client, path: Path, table: bool, ead: bool, yes: bool, as_json: bool, **flags: Any
) -> None:
    """Store a file, a folder, a bag, a table or a finding aid, and print its ARK.

    Run it again to store what has changed, or to go on after an interruption. A collection
    remembers how its source is read, so a rerun needs only its --id.

    \b
    Examples:
      arke ingest ./letters --id letters
      arke ingest --table catalogue.xlsx --id-column "Call number" --dry-run
      arke ingest --ead papers.xml --id papers --files-dir ./scans
    """
    if table and ead:
        raise click.UsageError("Give --table or --ead, not both.")
    known = {*FolderOptions.model_fields, *(["files_dir"] if ead else ())}
    if not table and any(flags[name] for name in flags.keys() - known):
        raise click.UsageError("The options for columns and sheets need --table.")
    # Click has checked the flags. The limits on a query's length do not hold for a command.
    source = "table" if table else "ead" if ead else "folder"
    options = IngestOptions.model_construct(source=source, **flags)
    ask = None if yes or as_json else ask_to_go_on
    with ProgressBars() as progress:

        def show_plan(plan: IngestPlan) -> None:
            progress.close()
            is_notable = (plan.access or plan.remembered) and (plan.created or plan.changed)
            is_notable = is_notable or plan.detached or "moved" in plan.named
            is_read_anew = options.reread or options.profile or plan.can_reread
            if options.dry_run or plan.is_first or plan.warnings or is_notable or is_read_anew:
                warn("\n".join(plan.lines()))

        archive = RemoteArchive(client)
        result = ingest(
            archive,
            path,
            options,
            progress,
            tell,
            show_plan=show_plan,
            ask=ask,
            hash_folder=user_folder(),
        )
    if not as_json:
        summary = ", ".join(f"{count} {name}" for name, count in result.counts.items())
        if result.plan.detached:
            summary += f", {result.plan.detached} detached"
        if options.dry_run:
            warn(f"Dry run: {summary}")
        else:
            warn(summary if result.is_written else "Nothing was written.")
    report(as_json, result.as_json(), result.citation or "")
    raise SystemExit(0 if result.ok else 1)
