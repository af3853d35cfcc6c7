"""arke access"""

from collections.abc import Iterator, Mapping
from typing import Any

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.remote import with_client
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.remote_archive import RemoteArchive
from arke.model.access import Level
from arke.model.api.access import AccessSet
from arke.model.api.restrictions import in_words, restrictions_in
from arke.model.dates.days import read_date

_SHOWN = 20
_MEANINGS = {
    "open": "Anyone can read it.",
    "closed": "Anyone can read its description. The closed files need a key of its organization.",
    "hidden": "Without a key of its organization, it does not exist.",
}


@click.command("access")
@click.argument("entity", metavar="ARK_OR_PI")
@click.argument(
    "level", required=False, type=click.Choice(["open", "closed", "hidden"], case_sensitive=False)
)
@click.option(
    "--until",
    metavar="DATE",
    callback=lambda _, __, text: text and (read_date(text) or text),
    help="When it opens by itself, as in 2040-03-01, 2040-03 or 2040.",
)
@click.option("--reason", help="Why. Of a closed entity, readers are told it.")
@click.option(
    "--only", metavar="LABEL", multiple=True, help="Close just this file, by its label or name."
)
@click.option("--recursive", is_flag=True, help="Also all the organization's entities below it.")
@click.option("--add", is_flag=True, help="Keep the restrictions that it has, beside this one.")
@click.option("--lift", is_flag=True, help="Drop what it has inherited, as open always does.")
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
      arke access ark:12345/rkb3c9x2m4k7q open --recursive
    """
    reader, pi = ArchiveReader(RemoteArchive(client)), client._whole(entity)
    if level is None:
        if only or any(terms.values()):
            raise click.UsageError("To change its access, give a level: open, closed or hidden.")
        state = client.access(pi)
        return report(as_json, state, "\n".join(_state_lines(reader, state)))
    if level == "open" and terms["add"]:
        raise click.UsageError("--add goes with closed or hidden.")
    result = client.set_access(pi, level, only=reader.labels(pi, only) or None, **terms)
    lines = [*_state_lines(reader, result), f"Entities changed: {result['changed']:,}"]
    report(as_json, result, "\n".join([*lines, *_left_lines(result)]))
    for warning in _warnings(reader, result, level, terms["until"]):
        warn(f"Warning: {warning}")
    if level != "open" and not client._http.refusal_to_write(with_key=False):
        warn(
            "Note: this archive has no keys, so the local user still sees everything, until "
            "`arke key create` makes one."
        )
    return None


def _state_lines(reader: ArchiveReader, state: Mapping[str, Any]) -> Iterator[str]:
    yield in_words(state)
    yield _MEANINGS[state["level"]]
    restrictions = restrictions_in(state) if "restrictions" in state else ()
    for restriction in restrictions:
        if restriction.inherited_from:
            origin = _name(reader, restriction.inherited_from)
            yield f"  Inherited from {origin}: {in_words(restriction)}"
        elif restriction.from_table or len(restrictions) > 1:
            origin = "From its row in a table" if restriction.from_table else "Its own"
            yield f"  {origin}: {in_words(restriction)}"


def _left_lines(result: AccessSet) -> Iterator[str]:
    if count := result["left_count"]:
        yield f"Left as they are, with a restriction of their own: {count:,}"
        for left in result["left"]:
            title = " ".join((left["title"] or "(no title)").split())[:100]
            yield f"  {left['ark'] or left['pi']}  {title}  {in_words(left)}"
        if more := count - len(result["left"]):
            yield f"  and {more:,} more"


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
            + ("" if file["pi"] == result["pi"] else f" in {_name(reader, file['pi'])}")
            for file in result["opened"][:_SHOWN]
        ]
        rest = f" and {count - len(files):,} more" if count > len(files) else ""
        yield (
            f"This has opened {', '.join(files)}{rest}, since it replaces the restriction before "
            "it. --add closes files beside those that are closed already."
        )
    if count := result["open_below"]:
        yield f"Entities directly below it that stay open: {count:,}. --recursive covers them too."
    for file in (shown := result["still_readable"][:_SHOWN]):
        what = "Some bytes" if file["partly"] else "The bytes"
        yield (
            f"{what} of {file['label']} in {_name(reader, file['pi'])} stay readable, since "
            f"the open entity {_name(reader, file['through'])} has them too."
        )
    if more := result["still_readable_count"] - len(shown):
        yield f"So do those of {more:,} more files. --json lists the first 1,000."
    if result["unmatched"]:
        yield f"No entity here has a file with the label {', '.join(result['unmatched'])}."


def _name(reader: ArchiveReader, pi: str) -> str:
    return ((version := reader.archive.by_pi([pi]).get(pi)) and version.ark) or pi
