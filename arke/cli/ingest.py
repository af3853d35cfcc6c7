"""arke ingest"""

from pathlib import Path

import click

from arke.cli.output import json_flag, progress, report, warn
from arke.cli.remote import table_options, with_client
from arke.client import Client
from arke.client._ingest import placing
from arke.client._ingest.catalogue import Catalogue
from arke.client._ingest.folders import Folders
from arke.client._ingest.items import Report, default_source_id
from arke.client._ingest.sender import Sender
from arke.client._ingest.sync import Sync
from arke.client._tables import open_table
from arke.model.text import storable
from arke.tables.reading import Reading

_COUNTS = ("created", "updated", "unchanged", "skipped", "failed")


@click.command("ingest")
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--id", "source_id", help="What reruns know it by.  [default: a hash of host and path]"
)
@click.option("--parent", metavar="ARK_OR_PI", help="Put it under this entity.")
@click.option("--org", metavar="SLUG", help="The organization to own it.  [default: the key's]")
@click.option("--note", help="A note for each version that this run makes.")
@click.option("--keep-hidden", is_flag=True, help="Keep hidden and system files.")
@click.option("--dry-run", is_flag=True, help="Count what would change, and change nothing.")
@click.option("--table", is_flag=True, help="PATH is a CSV, TSV or xlsx table: one entity a row.")
@click.option("--id-column", "id", metavar="NAME", help="The column of ids.")
@click.option("--files-column", "files", metavar="NAME", help="The column that names files.")
@click.option("--parent-column", "parent_row", metavar="NAME", help="The column of parents.")
@click.option("--ark-column", "ark", metavar="NAME", help="The column of existing ARKs.")
@click.option(
    "--files-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where the files are.  [default: beside the table]",
)
@table_options
@json_flag
@with_client
def command(
    client: Client,
    path: Path,
    source_id: str | None,
    parent: str | None,
    org: str | None,
    note: str | None,
    keep_hidden: bool,
    dry_run: bool,
    table: bool,
    files_dir: Path | None,
    reading: Reading,
    as_json: bool,
    **columns: str | None,
) -> None:
    """Store a file, a folder, a bag or a table, and print its ARK.

    Run it again to store what has changed, or to go on after an interruption.

    \b
    Examples:
      arke ingest ./letters --id letters
      arke ingest --table catalogue.xlsx --id-column "Call number"
    """
    if not table and (files_dir or reading != Reading() or any(columns.values())):
        raise click.UsageError("The options for columns and sheets need --table.")
    path, result = path.resolve(), Report(warn)
    source_id = source_id or default_source_id(path)
    bar = progress("files")
    sync = Sync(client._http, result, Sender(client._http, result, dry_run, bar.update), org, note)
    sync.check(source_id, ["table"] if table else ["folder", "bag"] if path.is_dir() else ["file"])
    parent = parent and client.get(parent)["pi"]
    catalogue = None
    if table:
        columns["parent"] = columns["parent_row"]
        opened = open_table(path, reading, warn)
        for doubt in opened.doubts:
            warn(f"Warning: {doubt}")
        catalogue = Catalogue(
            client,
            opened,
            columns,
            files_dir or path.parent,
            result,
        )
        items = catalogue.items(source_id, storable(path.stem))
    else:
        items = Folders(path, result, keep_hidden).items(source_id)
    with bar:
        top = sync.run(items)
    if catalogue and not dry_run:
        placing.place_rows(client, catalogue.entries.values(), result)
    if parent and not (dry_run or top.has_failed):
        placing.put_under(client, parent, [top], result)
    counts = {name: getattr(result, name) for name in _COUNTS}
    pi = None if dry_run and not top.ark else top.pi
    if not as_json:
        summary = ", ".join(f"{count} {name}" for name, count in counts.items())
        warn(f"Dry run: {summary}" if dry_run else summary)
    report(
        as_json, {"pi": pi, "ark": top.ark, **counts}, "" if top.has_failed else top.ark or pi or ""
    )
    raise SystemExit(1 if result.failed else 0)
