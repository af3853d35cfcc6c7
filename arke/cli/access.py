"""arke access"""

from collections.abc import Iterator
from typing import Any

import click

from arke.cli.access_changes import (
    allow_opening_flag,
    dry_run_flag,
    entity_argument,
    given,
    left_open_below,
    name_of,
    reader_for,
    report_change,
    state_lines,
    until_option,
)
from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.sources.edited_table.child_lists import ChildLists
from arke.model.access import Level
from arke.model.api.access import AccessSet
from arke.model.api.restrictions import restrictions_in

_SHOWN = 20


@click.command("access")
@entity_argument
@click.argument(
    "level", required=False, type=click.Choice(["open", "closed", "hidden"], case_sensitive=False)
)
@until_option
@click.option("--reason", help="Why. Of a closed entity, readers are told it.")
@click.option(
    "--only", metavar="LABEL", multiple=True, help="Close just this file, by its label or name."
)
@click.option("--recursive", is_flag=True, help="Also all the organization's entities below it.")
@click.option("--add", is_flag=True, help="Keep the restrictions that it has, beside this one.")
@click.option("--lift", is_flag=True, help="Drop what it has inherited, as open always does.")
@dry_run_flag
@allow_opening_flag
@json_flag
@with_client
def command(
    client: Client,
    entity: str,
    level: Level | None,
    only: tuple[str, ...],
    as_json: bool,
    **terms: Any,
) -> None:
    """Show who may read an entity or, with a level, open, close or hide it.

    \b
    Examples:
      arke access ark:12345/rkb3c9x2m4k7q closed --until 2040-01-01 --reason "Donor's wish"
      arke access ark:12345/rkb3c9x2m4k7q open --recursive --dry-run
    """
    reader, pi = reader_for(client), client._whole(entity)
    if level is None:
        if only or any(terms.values()):
            raise click.UsageError("To change its access, give a level: open, closed or hidden.")
        state = client.access(pi)
        return report(as_json, state, "\n".join(state_lines(reader, pi, state)))
    if level == "open" and terms["add"]:
        raise click.UsageError("--add goes with closed or hidden.")
    flags = {name: terms.pop(name) for name in ("dry_run", "allow_opening")}
    labels = reader.labels(pi, only) or None
    result = client.set_access(pi, level, **given(only=labels, **flags), **terms)
    warnings = list(_warnings(reader, result, level, terms["until"]))
    if level == "open" and not terms["recursive"] and (count := _restricted_children(reader, pi)):
        warnings.append(
            f"Entities directly below it that stay restricted: {count:,}. "
            "--recursive lifts what they have inherited."
        )
    return report_change(client, pi, result, as_json, warnings)


def _restricted_children(reader: ArchiveReader, pi: str) -> int:
    lists = ChildLists(reader.archive)
    children = lists.listers(entity) if (entity := lists.get(pi)) else {}
    return sum(bool(child.restrictions) for child in reader.archive.by_pi(children).values())


def _warnings(
    reader: ArchiveReader, result: AccessSet, level: Level, until: str | None
) -> Iterator[str]:
    restrictions = restrictions_in(result)
    if any(restriction.inherited_from for restriction in restrictions):
        yield "What it has inherited still holds. --lift drops that."
    if until and level != "open" and all(r.inherited_from for r in restrictions):
        yield f"{until} has passed, so this restricts nothing."
    if count := result["opened_count"]:
        files = [
            file["label"]
            + ("" if file["pi"] == result["pi"] else f" in {name_of(reader, file['pi'])}")
            for file in result["opened"][:_SHOWN]
        ]
        rest = f" and {count - len(files):,} more" if count > len(files) else ""
        verb = "would open" if result.get("dry_run") else "has opened"
        yield (
            f"This {verb} {', '.join(files)}{rest}, since it replaces the restriction before "
            "it. --add closes files beside those that are closed already."
        )
    yield from left_open_below(result, "--recursive covers them too.")
