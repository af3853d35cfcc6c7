"""arke mirror"""

import asyncio
from contextlib import closing

import click

from arke.archive.mending import lost_files
from arke.archive.startup import open_archive
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import run, with_settings
from arke.client._http import Http
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError, Busy
from arke.preservation import mirror
from arke.preservation.mirror.source import MirrorSource
from arke.settings import Settings


@click.command("mirror")
@click.argument("url", required=False)
@click.option("--key", envvar="ARKE_KEY", help="A key that reads everything there, or ARKE_KEY.")
@click.option("--peer", metavar="MULTIADDR", help="Not needed: all blocks come from the URL.")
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
    key: str | None,
    peer: str | None,
    interval: float,
    once: bool,
    promote: bool,
    as_json: bool,
) -> None:
    """Copy another server's archive into this store, and keep following it.

    `arke serve` on the same store serves reads meanwhile.

    \b
    Example:
      arke mirror https://id.example.org --data copy
    """

    progress = ProgressBars()

    async def follow(follower: mirror.Follower) -> bool:
        """Return False if the mirror lacks a file."""
        last: tuple[int, list[Cid]] | None = None
        while True:
            try:
                with progress:
                    newest = await follower.catch_up()
                if follower.is_promoted:
                    return True
                head, seq = (newest.block.cid, newest.seq) if newest else (None, 0)
                lacking = await lost_files.lost(follower.archive)
                files = sorted({lost.file for lost in lacking})
                if (seq, files) != last:
                    reached = {"head": head, "seq": seq} | ({"lacks": files} if files else {})
                    report(as_json, reached, f"At commit {seq}, {head}")
                if files != (last and last[1]):
                    for lost in lacking:
                        warn(f"The mirror lacks {lost}. It is lost at the source too.")
                last = seq, files
            except ArkeError as error:
                if once or (error.status < 500 and not isinstance(error, Busy)):
                    raise
                warn(f"{error} Trying again.")
            if once:
                return not (last and last[1])
            await asyncio.sleep(interval)

    async def work() -> bool:
        async with open_archive(settings) as archive:
            if promote:
                await mirror.promote(archive)
                report(as_json, {"promoted": True}, "This archive now accepts writes.")
            elif url:
                http = Http(url, key, settings.node_timeout)
                with closing(http), closing(MirrorSource(http)) as source:
                    return await follow(mirror.Follower(archive, source, progress))
        return True

    if not (url or promote):
        raise click.UsageError("Give the URL of a server, or --promote.")
    if peer:  # A Kubo that is connected to a peer could not keep closed content private.
        warn("--peer is not needed any more: all blocks come from the URL.")
    if not run(work()):
        raise SystemExit(1)
