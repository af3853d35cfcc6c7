"""arke destroy"""

from collections.abc import Iterator

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.prompts import is_confirmed
from arke.cli.remote import with_client
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.remote_archive import RemoteArchive
from arke.model.api.access import DestroyReply, Doomed, Spared
from arke.model.errors import Conflict


@click.command("destroy")
@click.argument("entity", metavar="ARK_OR_PI")
@click.option(
    "--component",
    "components",
    metavar="LABEL",
    multiple=True,
    help="Just this file, by its label or name.  [default: the whole entity]",
)
@click.option("--reason", help="Why. Readers are told it, and it stays in the log.")
@click.option("--everywhere", is_flag=True, help="Also from other entities that have the file.")
@click.option("--yes", is_flag=True, help="Destroy without asking.")
@click.option("--dry-run", is_flag=True, help="Show what would go, and destroy nothing.")
@json_flag
@with_client
def command(
    client: Client,
    entity: str,
    components: tuple[str, ...],
    reason: str | None,
    everywhere: bool,
    yes: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Remove the bytes of an entity's files from every version. This cannot be undone.

    \b
    Example:
      arke destroy ark:12345/rkb3c9x2m4k7q --component letter.pdf --reason "Court order"
    """
    if not (dry_run or (reason and reason.strip())):
        raise click.UsageError("Give a --reason, which readers will be told.")
    reader, pi = ArchiveReader(RemoteArchive(client)), client._whole(entity)
    labels = reader.labels(pi, components) or None
    plan = client.destroy(pi, reason, components=labels, everywhere=everywhere, dry_run=True)
    text = "\n".join(_lines(plan, everywhere))
    if dry_run:
        return report(as_json, plan, text)
    warn(text)
    if not everywhere and any(file["others"] for file in plan["files"]):
        raise Conflict(
            "Nothing was destroyed, since other entities have the same bytes. "
            "--everywhere destroys them there too."
        )
    if not (yes or is_confirmed("Destroy this for good?")):
        report(as_json, plan, "")
        raise click.ClickException("Nothing was destroyed. --yes destroys without asking.")
    done = client.destroy(pi, reason, components=labels, everywhere=everywhere)
    rest = "" if done["erased"] else ". They are refused already, and still being erased"
    return report(as_json, done, f"Files destroyed: {len(done['files']):,}{rest}")


def _lines(plan: DestroyReply, everywhere: bool) -> Iterator[str]:
    def entity(pi: str) -> str:
        if not ((heading := plan.get("entities", {}).get(pi)) and heading["title"]):
            return pi
        return f"{' '.join(heading['title'].split())[:100]!r} ({heading['ark']}, {pi})"

    def file_of(file: Doomed | Spared) -> str:
        named = zip(file.get("names", file["labels"]), file["labels"], strict=True)
        return ", ".join(label if name == label else f"{name} ({label})" for name, label in named)

    yield f"To be destroyed in every version of {entity(plan['pi'])}:"
    for file in plan["files"]:
        size = "" if file["size"] is None else f"  {file['size']:,} bytes"
        yield f"  {file_of(file)}{size}  {file['cid']}"
        if file["others"]:
            also = "It also goes from" if everywhere else "It takes --everywhere, being also in"
            yield f"    {also} {', '.join(map(entity, file['others']))}"
    if not plan["files"]:
        yield "  no file"
    if plan["spared"]:
        yield "To stay:"
        yield from (f"  {file_of(file)}: {file['cause']}" for file in plan["spared"])
    if plan["tombstone"]:
        yield "Its ARK will show a tombstone. Any entities below it stay."
    yield from plan.get("warnings", ())
    yield (
        "Labels, earlier backups and others' copies stay. "
        'See "What cannot be taken back" in docs/reference/destruction.md.'
    )
