"""arke import"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO, cast

import click

from arke import disk
from arke.archive.mending.lost_files import named
from arke.archive.signing.log_queries import log_status
from arke.archive.startup import open_archive
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import run_in_bulk, with_settings
from arke.preservation.import_car import import_car
from arke.settings import Settings

_NO_KEY = (
    "WARNING: a backup does not hold the key that signs the log. Unless ARKE_LOG_KEY names that "
    "key's own backup, the server will sign with a new key, which no auditor or witness knows."
)


@click.command("import")
@click.argument(
    "file", type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
)
@json_flag
@with_settings
def command(settings: Settings, file: Path, as_json: bool) -> None:
    """Take in a CAR from `arke export`. FILE may be `-`. Stop every server first.

    The store must be empty, or hold the same history up to some point. Damage in it is mended.

    \b
    Example:
      arke import monday.car --data ./new-data
    """

    async def read() -> dict[str, object]:
        async with open_archive(settings) as archive:
            with _opened(file, settings) as source, ProgressBars() as progress:
                done = await import_car(archive, source, progress)
            is_signed = settings.log_key or (await archive.read(log_status))["signed"]
            if done.new_commits and not is_signed:
                warn(_NO_KEY)
            mended = await named(archive, sorted(set(filter(None, done.mended.values()))))
            lacking = await named(archive, sorted(done.lacking))
        of_log = sum(file is None for file in done.mended.values())
        lines.extend(f"Mended: {one}" for one in mended)
        if of_log:
            lines.append(f"Mended blocks of the log: {of_log:,}.")
        for one in lacking:
            warn(f"Warning: the export lacks {one}, and so does this store.")
        return {
            "head": done.head.block.cid,
            "seq": done.head.seq,
            "new_commits": done.new_commits,
            "mended_blocks": len(done.mended),
            "mended": [asdict(one) for one in mended],
            "lacking": [asdict(one) for one in lacking],
        }

    lines = list[str]()
    result = run_in_bulk(read())
    lines.append("New commits: {new_commits:,}. The head is {head}".format(**result))
    report(as_json, result, "\n".join(lines))


@contextmanager
def _opened(file: Path, settings: Settings) -> Iterator[BinaryIO]:
    """An import reads twice, so what comes through a pipe waits in a file that has no name."""
    with click.open_file(str(file), "rb") as opened:
        stream = cast(BinaryIO, opened)
        if stream.seekable():
            yield stream
            return
        has_folder = settings.data.is_dir() and disk.can_write(settings.data)
        with tempfile.TemporaryFile(dir=settings.data if has_folder else None) as whole:
            shutil.copyfileobj(stream, whole, 1 << 20)
            yield whole
