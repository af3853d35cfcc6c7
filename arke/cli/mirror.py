"""arke mirror"""

import asyncio
from contextlib import closing

import click

from arke.archive.archive import Archive
from arke.archive.opening import open_archive
from arke.archive.settings import Settings
from arke.cli.output import json_flag, report, warn
from arke.cli.store import run, with_settings
from arke.client._http import Http
from arke.custody import mirror
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError, Invalid


@click.command("mirror")
@click.argument("url", required=False)
@click.option("--peer", metavar="MULTIADDR", help="The other server's Kubo, to connect to.")
@click.option(
    "--interval",
    default=5.0,
    show_default=True,
    type=click.FloatRange(0.1),
    help="Seconds between looks.",
)
@click.option("--once", is_flag=True, help="Catch up, then stop.")
@click.option("--promote", is_flag=True, help="Stop being a mirror, and accept writes.")
@json_flag
@with_settings
def command(
    settings: Settings,
    url: str | None,
    peer: str | None,
    interval: float,
    once: bool,
    promote: bool,
    as_json: bool,
) -> None:
    """Copy another server's archive onto this Kubo, and keep following it.

    `arke serve` on the same store serves reads meanwhile.

    \b
    Example:
      arke mirror https://id.example.org --ipfs http://127.0.0.1:5001
    """

    async def follow(archive: Archive, source: Http) -> None:
        kubo, last = mirror.kubo_of(archive), None
        while last is None or (await archive.state()).mirror_of:
            try:
                head = await asyncio.to_thread(_head_of, source)
                if peer:
                    await kubo.connect(peer)
                newest = await mirror.follow(archive, source.url, head)
                if (seq := newest.seq if newest else 0) != last:
                    report(as_json, {"head": head, "seq": seq}, f"At commit {seq}, {head}")
                last = seq
            except ArkeError as error:
                if once or error.status < 500:
                    raise
                warn(f"{error} Trying again.")
            if once:
                return
            await asyncio.sleep(interval)

    async def work() -> None:
        async with open_archive(settings) as archive:
            if promote:
                await mirror.promote(archive)
                report(as_json, {"promoted": True}, "This archive now accepts writes.")
            elif url:
                with closing(Http(url, None, settings.node_timeout)) as source:
                    await follow(archive, source)

    if not (url or promote):
        raise click.UsageError("Give the URL of a server, or --promote.")
    run(work())


def _head_of(source: Http) -> Cid | None:
    try:
        cid = source.get("/head")["cid"]
        return cid and Cid.parse(cid)
    except (ValueError, LookupError, TypeError):
        raise Invalid(f"{source.url}/head does not answer as Arke does.") from None
