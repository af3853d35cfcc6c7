"""arke copy check"""

import os
from collections.abc import Iterator
from dataclasses import asdict

import click

from arke.archive.startup import connect
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import for_this_store, require_store, run, with_settings
from arke.model.status import wording
from arke.preservation.fixity.checking import Checked, check_now
from arke.preservation.mirror.mending import mend_from_source
from arke.settings import Settings


@click.command("check")
@click.argument("copy_name", metavar="[NAME]", required=False)
@json_flag
@with_settings
def command(settings: Settings, copy_name: str | None, as_json: bool) -> None:
    """Read the store and every copy whole, or only the copy NAME, and mend what is wrong.

    Exits with 1 if damage remains. A server may be running meanwhile.

    \b
    Examples:
      arke copy check
      arke copy check usb
    """

    async def check() -> Checked:
        async with connect(settings) as archive:
            mend_from_source(archive, os.environ.get("ARKE_KEY"))
            with ProgressBars() as progress:
                return await check_now(archive, copy_name, progress, warn)

    require_store(settings)
    result = run(check())
    for place in result.places:
        if place.trouble:
            undone = "mended" if place.is_read else "read whole"
            warn(f"Warning: the copy {place.copy} could not be {undone}. {place.trouble}")
    report(as_json, {"ok": not result.has_damage, **asdict(result)}, "\n".join(_lines(result)))
    raise SystemExit(1 if result.has_damage else 0)


def _lines(result: Checked) -> Iterator[str]:
    for place in result.places:
        size = wording.size(place.bytes)
        said = [f"read {place.blocks:,} blocks, {size}." if place.is_read else "not read."]
        if place.mended:
            said.append(f"Files mended: {place.mended:,}.")
        if place.remaining:
            said.append(f"Files that remain damaged: {place.remaining:,}.")
        elif place.is_read and not place.mended:
            said.append("No damage.")
        yield " ".join([f"The copy {place.copy}:" if place.copy else "The store:", *said])
    for file in result.lost:
        yield f"Lost: {file}"
    if result.lost:
        yield for_this_store("No place in reach has these whole. `arke status` says what to do.")
