"""arke closure"""

from collections.abc import Iterator, Mapping
from typing import Any

import click

from arke.cli.access_changes import (
    dry_run_flag,
    entity_argument,
    given,
    left_open_below,
    name_of,
    reader_for,
    report_change,
    until_option,
)
from arke.cli.output import json_flag, printable, report
from arke.cli.remote import with_client
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.model.api.access import RestrictionState
from arke.model.errors import Forbidden, Invalid, NotFound

_closure_argument = click.argument("closure_id", metavar="[ID]", required=False)
_reason_option = click.option("--reason", help="Why. Readers are told it.")
_only_option = click.option(
    "--only", metavar="FILE", multiple=True, help="Close just this file, by its name or label."
)


@click.group("closure")
def command() -> None:
    """Close files, with each closure added, changed or lifted by itself."""


@command.command("list")
@entity_argument
@json_flag
@with_client
def list_closures(client: Client, entity: str, as_json: bool) -> None:
    """Show an entity's closures, each with its id.

    \b
    Example:
      arke closure list ark:12345/rkb3c9x2m4k7q
    """
    closures, _ = _closures_of(client, pi := client._whole(entity))
    lines = "\n".join(_lines(reader_for(client), pi, closures))
    report(as_json, {"closures": closures}, lines or "It has no closures.")


@command.command("add")
@entity_argument
@until_option
@_reason_option
@_only_option
@click.option("--no-below", is_flag=True, help="Leave the entities below it as they are.")
@dry_run_flag
@json_flag
@with_client
def add_closure(
    client: Client, entity: str, only: tuple[str, ...], no_below: bool, as_json: bool, **terms: Any
) -> None:
    """Close some or all files of an entity and of those below it. Other closures stay.

    \b
    Example:
      arke closure add ark:12345/rkb3c9x2m4k7q --only master.tif --until 2040 --reason "Copyright"
    """
    labels = reader_for(client).labels(pi := client._whole(entity), only)
    result = client.set_closure(pi, below=not no_below, **given(only=labels, **terms))
    warnings = left_open_below(result, "Without --no-below it covers them too.")
    report_change(client, pi, result, as_json, warnings)


@command.command("change")
@entity_argument
@_closure_argument
@until_option
@click.option("--no-end", is_flag=True, help="Take its date away, so that it never ends by itself.")
@_reason_option
@_only_option
@click.option("--all-files", is_flag=True, help="Close all files, not just some.")
@click.option("--below/--no-below", default=None, help="Whether it covers the entities below.")
@dry_run_flag
@json_flag
@with_client
def change_closure(
    client: Client, entity: str, closure_id: str | None, dry_run: bool, as_json: bool, **flags: Any
) -> None:
    """Change one closure, here and below. The terms that you do not give stay as they are.

    ID is from `arke closure list`. Leave it out if the entity has only one closure.

    \b
    Example:
      arke closure change ark:12345/rkb3c9x2m4k7q 3f9a61c2d07be415 --until 2090
    """
    changes = _changed_terms(client, pi := client._whole(entity), flags)
    old, revision = _chosen(client, pi, closure_id)
    terms: Any = {"until": old["until"], "reason": old["reason"], "only": old["only"]}
    terms |= {"below": old["covers_below"], **changes}
    result = client.set_closure(pi, old["id"], dry_run=dry_run, expect_access=revision, **terms)
    report_change(client, pi, result, as_json)


@command.command("lift")
@entity_argument
@_closure_argument
@dry_run_flag
@json_flag
@with_client
def lift_closure(
    client: Client, entity: str, closure_id: str | None, dry_run: bool, as_json: bool
) -> None:
    """Lift one closure, here and below. Other closures stay, and a draft stays a draft.

    ID is from `arke closure list`. Leave it out if the entity has only one closure.

    \b
    Example:
      arke closure lift ark:12345/rkb3c9x2m4k7q 3f9a61c2d07be415 --dry-run
    """
    old, revision = _chosen(client, pi := client._whole(entity), closure_id)
    result = client.lift_closure(pi, old["id"], dry_run=dry_run, expect_access=revision)
    report_change(client, pi, result, as_json)


def _changed_terms(client: Client, pi: str, flags: Mapping[str, Any]) -> dict[str, Any]:
    if flags["until"] and flags["no_end"]:
        raise click.UsageError("Give --until or --no-end, not both.")
    if flags["only"] and flags["all_files"]:
        raise click.UsageError("Give --only or --all-files, not both.")
    changes = {name: flags[name] for name in ("reason", "below") if flags[name] is not None}
    if flags["until"] or flags["no_end"]:
        changes["until"] = flags["until"] or None
    if flags["only"] or flags["all_files"]:
        changes["only"] = reader_for(client).labels(pi, flags["only"]) or None
    if not changes:
        raise click.UsageError("Say what to change, such as --until or --only.")
    return changes


def _closures_of(client: Client, pi: str) -> tuple[list[RestrictionState], str]:
    """An entity's closures, and the revision of its access."""
    client._require_closures()
    if "restrictions" not in (state := client.access(pi)):
        raise Forbidden("It takes a key of the entity's organization to see its closures.")
    return [r for r in state["restrictions"] if r["level"] == "closed"], state["revision"]


def _chosen(client: Client, pi: str, closure_id: str | None) -> tuple[RestrictionState, str]:
    closures, revision = _closures_of(client, pi)
    if not closures:
        raise NotFound("It has no closures.")
    matching = [closure for closure in closures if closure_id in (None, closure["id"])]
    if len(matching) != 1:
        cause = "It has several closures" if matching else f"It has no closure {closure_id!r}"
        listed = "\n".join(_lines(reader_for(client), pi, closures))
        raise Invalid(printable(f"{cause}. Give one of these ids:\n{listed}"))
    return matching[0], revision


def _lines(reader: ArchiveReader, pi: str, closures: list[RestrictionState]) -> Iterator[str]:
    for closure in closures:
        if origin := closure["inherited_from"]:
            source = f"inherited from {name_of(reader, origin)}"
        else:
            source = "from a table or a finding aid" if closure["from_table"] else "its own"
        reach = "" if closure["covers_below"] else ", and not for those below it"
        yield f"{closure['id']}  {reader.in_words(pi, closure)}  [{source}{reach}]"
