"""arke ark import, rebind and export"""

import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.prompts import tell
from arke.cli.remote import table_options, with_client
from arke.client import Client
from arke.ingest.ark_tables.bindings import (
    BindingRow,
    bind_lines,
    moved_lines,
    read_lines,
    write_table,
)
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.table_files import open_table
from arke.model.messages import Message
from arke.tables.options import ReadingOptions

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _reading_options(function: Callable[..., None]) -> Callable[..., None]:
    arks = click.option("--ark-column", metavar="NAME", help="The column of ARKs.")
    urls = click.option("--url-column", metavar="NAME", help="The column of targets.")
    return arks(urls(table_options(function)))


def _read(
    file: Path, ark_column: str | None, url_column: str | None, **reading: Any
) -> list[BindingRow]:
    table = open_table(file, ReadingOptions(**reading), tell)
    for warning in table.warnings:
        tell(Message("warning", warning))
    return read_lines(table, ark_column, url_column)


def _bind(client: Client, lines: list[BindingRow], as_json: bool, *, existing: bool) -> None:
    with ProgressBars() as progress:
        bind_lines(RemoteArchive(client), lines, existing, progress.begin("ARKs", len(lines)))
    tally = Counter(line.outcome for line in lines)
    counts = {name: tally[name] for name in ("created", "updated", "unchanged", "failed")}
    rows = [
        {
            "row": x.row,
            "ark": x.fields.get("ark"),
            "url": x.fields.get("url"),
            "outcome": x.outcome,
            "message": x.message,
        }
        for x in lines
    ]
    report(
        as_json,
        {**counts, "rows": rows},
        "\n".join("  ".join(filter(None, row.values())) for row in rows),
    )
    if not as_json:
        warn(", ".join(f"{count} {name}" for name, count in counts.items()))
    raise SystemExit(1 if tally["failed"] else 0)


@click.command("import")
@click.argument("file", type=_FILE)
@_reading_options
@json_flag
@with_client
def import_table(client: Client, file: Path, as_json: bool, **options: Any) -> None:
    """Bind the ARKs of a table or of EZID's batch download, and report on each row.

    \b
    Example:
      arke ark import ezid-download.csv.gz
    """
    _bind(client, _read(file, **options), as_json, existing=False)


@click.command("rebind")
@click.argument("file", type=_FILE, required=False)
@click.option("--from", "old", metavar="URL", help="Instead of a table: how the targets start now.")
@click.option("--to", "new", metavar="URL", help="How they are to start.")
@_reading_options
@json_flag
@with_client
def rebind(
    client: Client,
    file: Path | None,
    old: str | None,
    new: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Change ARKs that are bound already, from a table or after a site has moved.

    \b
    Examples:
      arke ark rebind moved.csv
      arke ark rebind --from http://old.example.org/ --to https://example.org/
    """
    if file and not (old or new):
        lines = _read(file, **options)
    elif old and new and not file:
        lines = moved_lines(RemoteArchive(client), old, new)
    else:
        raise click.UsageError("Give either a table, or --from and --to.")
    _bind(client, lines, as_json, existing=True)


@click.command("export")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .csv or .tsv file.  [default: standard output]",
)
@click.option("--prefix", metavar="ARK", help="Only the ARKs that start like this.")
@json_flag
@with_client
def export(client: Client, output: Path | None, prefix: str | None, as_json: bool) -> None:
    """Write every binding as a table that `arke ark import` reads.

    \b
    Example:
      arke ark export -o arks.csv
    """
    bindings = client.bindings(prefix)
    if output is None:
        if as_json:
            click.echo(json.dumps(list(bindings)))
        else:
            write_table(bindings, sys.stdout, ",")
        return
    if output.suffix.lower() == ".xlsx":
        raise click.UsageError("Export writes .csv or .tsv, which every spreadsheet opens.")
    draft = output.with_name(f"{output.name}.part")
    try:
        with draft.open("w", encoding="utf-8-sig", newline="") as file:  # the mark is for Excel
            count = write_table(bindings, file, "\t" if output.suffix.lower() == ".tsv" else ",")
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)
    report(as_json, {"count": count}, f"ARKs written to {output}: {count:,}")


COMMANDS = [import_table, rebind, export]
