"""arke key"""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import click

from arke.archive.access import keys
from arke.archive.archive import Archive
from arke.archive.opening import connect
from arke.archive.settings import Settings
from arke.cli.output import json_flag, report, warn
from arke.cli.store import run, with_settings
from arke.model.errors import NotFound

T = TypeVar("T")


def _with_archive(
    settings: Settings, work: Callable[[Archive], Awaitable[T]], may_be_new: bool = False
) -> T:
    if not (settings.catalog_url or settings.data.exists()):
        if not may_be_new:
            raise NotFound(f"There is no store in {settings.data}. Give the server's --data.")
        warn(f"Warning: {settings.data} is a new store. For a server's keys, give its --data.")

    async def connected() -> T:
        async with connect(settings) as archive:
            return await work(archive)

    return run(connected())


@click.group("key")
def command() -> None:
    """Make, list and revoke the keys that guard writes.

    \b
    Example:
      arke key create
    """


@command.command("create")
@click.option("--org", metavar="SLUG", help="Limit the key to one organization.")
@json_flag
@with_settings
def create(settings: Settings, org: str | None, as_json: bool) -> None:
    """Print a new key. From the first one on, every write needs a key.

    \b
    Example:
      export ARKE_KEY=$(arke key create --org library)
    """
    key, secret = _with_archive(
        settings, lambda archive: keys.create_key(archive, org), may_be_new=True
    )
    report(as_json, {"id": key.id, "org": key.org, "key": secret}, secret)
    warn(f"Key {key.id} is for {org or 'an administrator'}. It cannot be shown again.")


@command.command("list")
@json_flag
@with_settings
def list_keys(settings: Settings, as_json: bool) -> None:
    """List the keys by their ids.

    \b
    Example:
      arke key list
    """
    found = _with_archive(settings, lambda archive: archive.read(keys.every))
    rows = [{"id": k.id, "org": k.org, "created": k.created, "revoked": k.revoked} for k in found]
    lines = (
        f"{k.id}  {k.created}  {k.org or '(administrator)'}{'  revoked' if k.revoked else ''}"
        for k in found
    )
    report(as_json, rows, "\n".join(lines))


@command.command("revoke")
@click.argument("key")
@json_flag
@with_settings
def revoke(settings: Settings, key: str, as_json: bool) -> None:
    """Revoke a key, given its id or the key itself. Running servers refuse it at once.

    \b
    Example:
      arke key revoke 3fa85f64
    """
    key_id = _with_archive(settings, lambda a: a.catalog.write(lambda tx: keys.revoke_key(tx, key)))
    report(as_json, {"id": key_id, "revoked": True}, f"Key {key_id} is revoked.")
