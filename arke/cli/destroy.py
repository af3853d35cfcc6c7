"""arke destroy"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import click

from arke.cli.output import json_flag, report, warn
from arke.cli.prompts import is_confirmed
from arke.cli.remote import with_client
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.target_archive import EntityVersion
from arke.model.api.access import DestroyReply
from arke.model.description import FILE_LIST, FOLDER, METADATA, describe, read_file_list
from arke.model.errors import ArkeError, Conflict

_VERSIONS_READ = 50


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
    text = "\n".join(_lines(reader, plan, everywhere))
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


def _lines(reader: ArchiveReader, plan: DestroyReply, everywhere: bool) -> Iterator[str]:
    versions = reader.archive.by_pi(
        [plan["pi"], *(pi for file in plan["files"] for pi in file["others"])]
    )
    reader.prefetch(current.components.get(METADATA) for current in versions.values())
    names = _file_names(reader, versions[plan["pi"]], plan)

    def entity(pi: str) -> str:
        current = versions.get(pi)
        title = current and _title(reader, current)
        return f"{title!r} ({current.ark or pi}, {pi})" if current and title else pi

    def file_of(labels: list[str]) -> str:
        return ", ".join(f"{names[x]} ({x})" if names.get(x, x) != x else x for x in labels)

    yield f"To be destroyed in every version of {entity(plan['pi'])}:"
    for file in plan["files"]:
        size = "" if file["size"] is None else f"  {file['size']:,} bytes"
        yield f"  {file_of(file['labels'])}{size}  {file['cid']}"
        if file["others"]:
            also = "It also goes from" if everywhere else "It takes --everywhere, being also in"
            yield f"    {also} {', '.join(map(entity, file['others']))}"
    if not plan["files"]:
        yield "  no file"
    if plan["spared"]:
        yield "To stay:"
        yield from (f"  {file_of(file['labels'])}: {file['cause']}" for file in plan["spared"])
    if plan["tombstone"]:
        yield "Its ARK will show a tombstone. Any entities below it stay."
    yield (
        "Labels, earlier backups and others' copies stay. "
        'See "What cannot be taken back" in docs/reference/destruction.md.'
    )


def _title(reader: ArchiveReader, current: EntityVersion) -> str | None:
    title = describe(_small_file(reader, current, METADATA)).title
    return title and " ".join(title.split())[:100]


def _file_names(
    reader: ArchiveReader, current: EntityVersion, plan: DestroyReply
) -> dict[str, str]:
    """By label. A file that is no longer there has its name from an earlier version."""
    names = {METADATA: "its description", FILE_LIST: "its list of files", FOLDER: "ingest's record"}
    labels = {label for file in plan["files"] for label in file["labels"]}
    parts = (child for child in reader.archive.by_pi(current.children).values() if child.is_part)
    for version in chain(
        [current], parts, islice(reader.earlier_versions(current), _VERSIONS_READ)
    ):
        listed = read_file_list(_small_file(reader, version, FILE_LIST))
        names = {label: entry.name for label, entry in listed.items()} | names
        if labels <= names.keys():
            break
    return names


def _small_file(reader: ArchiveReader, current: EntityVersion, label: str) -> bytes:
    """A component, or an empty object: an unreadable one must not block its destruction."""
    with suppress(ArkeError, KeyError):
        return reader.read(current.components[label])
    return b"{}"
