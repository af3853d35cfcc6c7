"""arke log"""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from arke.archive.archive import Archive
from arke.archive.log import holds
from arke.archive.signing import log_queries, signing_key
from arke.cli.output import json_flag, report, warn
from arke.cli.store import on_store, with_settings
from arke.model.holds import Hold
from arke.settings import Settings

T = TypeVar("T")


def _write(settings: Settings, rule: Callable[..., T]) -> T:
    """Apply a rule that may end a hold. The node is asked only if there is one."""

    async def work(archive: Archive) -> T:
        if not (await archive.state()).holds:
            return await archive.catalog.write(rule)
        await archive.check_node()
        return await holds.change(archive.catalog, archive.node, rule)

    return on_store(settings, work)


@click.group("log")
def command() -> None:
    """Show, back up and replace the key that signs the log.

    \b
    Example:
      arke log key
    """


@command.command("key")
@click.option(
    "--backup",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write the private key there, and its last checkpoint beside it.",
)
@json_flag
@with_settings
def key(settings: Settings, backup: Path | None, as_json: bool) -> None:
    """Print the verifier key, which auditors and witnesses need. It is made if there is none.

    \b
    Example:
      arke log key --backup /media/safe/arke-log.key
    """

    async def work(archive: Archive) -> log_queries.LogStanding:
        await signing_key.ensure_key(archive, backup)
        if backup and not (await archive.state()).last_change:
            warn(f"Warning: the archive in {settings.data} is empty. Is --data the server's?")
        return await archive.read(log_queries.log_status)

    standing = on_store(settings, work, may_be_new=not backup)
    report(as_json, standing, standing["key"] or "")
    for text in filter(None, (standing.get("notice"), standing["stopped"])):
        warn(f"Warning: {text}")


@command.command("new-origin")
@click.argument("new", metavar="ORIGIN")
@json_flag
@with_settings
def new_origin(settings: Settings, new: str, as_json: bool) -> None:
    """Sign from now on with a new key, under a new name. Old receipts keep the old key.

    \b
    Example:
      arke log new-origin id.example.org/tlog/2031
    """
    vkey = _write(settings, lambda tx: signing_key.start_new_origin(tx, settings, new))
    report(as_json, {"key": vkey}, vkey)
    warn(
        "Give this key to the witnesses and auditors, back it up, and keep publishing the old one."
    )


@command.command("resume")
@click.option("--force", is_flag=True, help="Even though a witness has seen a longer log.")
@json_flag
@with_settings
def resume(settings: Settings, force: bool, as_json: bool) -> None:
    """Sign again after a take-over or a witness's objection, or dismiss a new key's notice.

    \b
    Example:
      arke log resume
    """
    dismissed = _write(settings, lambda tx: signing_key.resume(tx, force))
    hold = Hold("signing", 0).message
    text = "\n".join(
        "Done. Signing no longer waits for you." if text == hold else f"Dismissed: {text}"
        for text in dismissed
    )
    report(as_json, {"dismissed": dismissed}, text or "There was nothing to dismiss.")
