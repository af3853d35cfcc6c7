"""What the commands that change access share: their flags, and how they tell what they did."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import click

from arke.cli.output import report, warn
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.remote_archive import RemoteArchive
from arke.model import limits
from arke.model.api.access import AccessSet, AffectedList
from arke.model.api.restrictions import restrictions_in, shift_in_words
from arke.model.dates.days import read_date

_SHOWN = 20
_MEANINGS = {
    "open": "Anyone can read it.",
    "closed": "Anyone can read its description. The closed files need a key of its organization.",
    "hidden": "Without a key of its organization, it does not exist.",
}

entity_argument = click.argument("entity", metavar="ARK_OR_PI")
until_option = click.option(
    "--until",
    metavar="DATE",
    callback=lambda _, __, text: text and (read_date(text) or text),
    help="When it opens by itself, as in 2040-03-01, 2040-03 or 2040.",
)
dry_run_flag = click.option(
    "--dry-run", is_flag=True, help="Say what would open and close, and change nothing."
)
allow_opening_flag = click.option(
    "--allow-opening",
    is_flag=True,
    help="Open even what would be kept restricted, such as a file that another entity has closed.",
)


def given(**fields: Any) -> Any:
    """The fields that are set.

    An older server refuses a field that it does not know, and `allow_opening: false` would refuse
    even the opening that the command asks for.
    """
    return {name: value for name, value in fields.items() if value}


def reader_for(client: Client) -> ArchiveReader:
    return ArchiveReader(RemoteArchive(client))


def report_change(
    client: Client, pi: str, result: AccessSet, as_json: bool, warnings: Iterable[str] = ()
) -> None:
    """Tell what a change did, or would do. An older server does not say what it opened."""
    reader, is_dry = reader_for(client), result.get("dry_run", False)
    lines = list(state_lines(reader, pi, result))
    if is_dry:
        lines.insert(0, "Dry run: nothing was changed. This is how it would be.")
        lines.append(f"Entities that would change: {result['changed']:,}")
        lines += _affected_lines("Would open", result["opens"], limits.AFFECTED_ITEMS)
        lines += _affected_lines("Would close", result["closes"], _SHOWN)
        lines += _affected_lines("Would stay open below it", result["stays_open"], _SHOWN)
    else:
        lines.append(f"Entities changed: {result['changed']:,}")
        lines += _affected_lines("Opened", result.get("opens"), limits.AFFECTED_ITEMS)
    report(as_json, result, "\n".join([*lines, *_left_lines(reader, result)]))
    for warning in (*warnings, *_file_warnings(reader, result)):
        warn(f"Warning: {warning}")
    if result["level"] != "open" and not client._http.refusal_to_write(with_key=False):
        warn(
            "Note: this archive has no keys, so the local user still sees everything, until "
            "`arke key create` makes one."
        )


def left_open_below(result: AccessSet, remedy: str) -> Iterator[str]:
    if count := result["open_below"]:
        yield f"Entities directly below it that stay open: {count:,}. {remedy}"


def state_lines(reader: ArchiveReader, pi: str, state: Mapping[str, Any]) -> Iterator[str]:
    restrictions = restrictions_in(state) if "restrictions" in state else ()
    words = partial(reader.in_words, pi)
    # The sum of several closures has the files of all, and the date and reason of only one.
    yield "closed (only some files)" if state["only"] and restrictions[1:] else words(state)
    yield _MEANINGS[state["level"]]
    for restriction in restrictions:
        if restriction.inherited_from:
            origin = name_of(reader, restriction.inherited_from)
            yield f"  Inherited from {origin}: {words(restriction)}"
        elif restriction.from_table or len(restrictions) > 1:
            origin = "From a table or a finding aid" if restriction.from_table else "Its own"
            yield f"  {origin}: {words(restriction)}"


def _left_lines(reader: ArchiveReader, result: AccessSet) -> Iterator[str]:
    if count := result["left_count"]:
        yield f"Left restricted below it: {count:,}"
        for left in result["left"]:
            title = " ".join((left["title"] or "(no title)").split())[:100]
            each = (
                reader.in_words(left["pi"], restriction)
                + (" [inherited]" if restriction.inherited_from else "")
                for restriction in restrictions_in(left)
            )
            yield f"  {left['ark'] or left['pi']}  {title}  {'; '.join(each)}"
        if more := count - len(result["left"]):
            yield f"  and {more:,} more"


def _affected_lines(heading: str, affected: AffectedList | None, most: int) -> Iterator[str]:
    if affected and affected["count"]:
        yield f"{heading}: {affected['count']:,}"
        yield from (f"  {shift_in_words(item)}" for item in affected["items"][:most])
        if more := affected["count"] - len(affected["items"][:most]):
            yield f"  and {more:,} more"


def _file_warnings(reader: ArchiveReader, result: AccessSet) -> Iterator[str]:
    for file in (shown := result["still_readable"][:_SHOWN]):
        what = "Some bytes" if file["partly"] else "The bytes"
        [name] = reader.file_names(file["pi"], [file["label"]])
        yield (
            f"{what} of {name} in {name_of(reader, file['pi'])} stay readable, since "
            f"the open entity {name_of(reader, file['through'])} has them too."
        )
    if more := result["still_readable_count"] - len(shown):
        yield f"So do those of {more:,} more files. --json lists the first 1,000."
    if result["unmatched"]:
        yield f"No entity here has a file with the label {', '.join(result['unmatched'])}."


def name_of(reader: ArchiveReader, pi: str) -> str:
    return ((version := reader.archive.by_pi([pi]).get(pi)) and version.ark) or pi
