"""arke address"""

import asyncio

import click
from pydantic import TypeAdapter

from arke.archive.archive import Archive
from arke.archive.identifiers import identity
from arke.archive.site import address
from arke.ark.api import PublicUrl
from arke.cli.output import json_flag, report, warn
from arke.cli.store import on_store, with_settings
from arke.model.fields import checked
from arke.settings import Settings


@click.command("address")
@click.argument("url", required=False)
@click.option("--clear", is_flag=True, help="Forget the address.")
@json_flag
@with_settings
def command(settings: Settings, url: str | None, clear: bool, as_json: bool) -> None:
    """Show or set the public address that this store keeps. A server may be running meanwhile.

    \b
    Example:
      arke address https://archive.example.org
    """
    if url and clear:
        raise click.UsageError("Give a URL or --clear, and not both.")
    new = checked(TypeAdapter[str](PublicUrl), url, "URL") if url else None

    async def work(archive: Archive) -> str | None:
        is_set = new or clear
        if is_set and await archive.catalog.write(lambda tx: address.replace(tx, settings, new)):
            await asyncio.sleep(address.KEPT_SECONDS)
        return (await archive.read(identity.of, settings)).public_url

    now = on_store(settings, work)
    report(as_json, {"public_url": now}, now or "This store has no public address.")
    if settings.public_url:
        warn("Note: that is ARKE_PUBLIC_URL, which wins over the address that the store keeps.")
