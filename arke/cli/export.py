"""arke export"""

import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import click

from arke.archive.mending.lost_files import LostFile, named
from arke.archive.startup import open_to_export
from arke.cli.output import CID, json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import require_store, run_in_bulk, with_settings
from arke.ipld.cid import Cid
from arke.model import holds
from arke.model.errors import Conflict
from arke.model.holds import Act
from arke.preservation.export_car import Exported, export
from arke.preservation.ocfl import OcflOutcome, export_ocfl
from arke.settings import Settings


@click.command("export")
@click.argument(
    "file", required=False, type=click.Path(dir_okay=False, allow_dash=True, path_type=Path)
)
@click.option("--since", type=CID, metavar="HEAD", help="Only what was added after this head.")
@click.option(
    "--ocfl",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write an OCFL storage root instead, or bring one up to date.",
)
@click.option(
    "--site",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the public archive as a static site instead, or bring one up to date.",
)
@click.option(
    "--public-url", "url", metavar="URL", help="With --site: its address.  [default: the archive's]"
)
@click.option(
    "--language", metavar="CODE", help="With --site: its language.  [default: the archive's first]"
)
@json_flag
@with_settings
def command(
    settings: Settings,
    file: Path | None,
    since: Cid | None,
    ocfl: Path | None,
    site: Path | None,
    url: str | None,
    language: str | None,
    as_json: bool,
) -> None:
    """Write the archive as one CAR, and print its head. FILE may be `-`.

    A server may be running meanwhile. If files are lost, it writes all else and exits with 1.

    \b
    Examples:
      HEAD=$(arke export monday.car)
      arke export tuesday.car --since $HEAD
      arke export --ocfl /mnt/preservation/arke
      arke export --site /var/www/archive
    """
    if site and (file or since or ocfl):
        raise click.UsageError("--site takes none of FILE, --since and --ocfl.")
    if language and not site:
        raise click.UsageError("--language is only for --site.")
    if ocfl and (file or since):
        raise click.UsageError("--ocfl takes neither FILE nor --since: a rerun adds what is new.")
    if site:
        _as_edition(settings, site, url, language, as_json)
    elif ocfl:
        _as_ocfl(settings, ocfl, as_json)
    elif file:
        _as_car(settings, file, since, as_json)
    else:
        raise click.UsageError("Missing argument 'FILE'. Name one, or give --ocfl DIR.")


def _as_edition(
    settings: Settings, folder: Path, url: str | None, language: str | None, as_json: bool
) -> None:
    from arke.web.edition.run import EditionOutcome, export_edition  # it loads the application

    def say(text: str) -> None:
        warn(f"Warning: {text}")

    async def write() -> EditionOutcome:
        async with open_to_export(settings) as archive:
            if holds.stopping(await archive.state(), Act.SERVE):
                say(
                    "this store was restored. Whatever was closed after its copy was "
                    "made is public in this edition."
                )
            with ProgressBars() as progress:
                return await export_edition(archive, folder, progress, say, url, language)

    if url is not None:  # it is checked as the setting is, but the archive keeps its own
        url = Settings.load(
            **settings.model_dump(exclude_unset=True) | {"public_url": url}
        ).public_url
    require_store(settings)
    try:
        done = run_in_bulk(write())
    except KeyboardInterrupt:
        warn(f"\nThe edition in {folder} is incomplete. Run the export again to finish it.")
        raise
    for cause in done.failed:
        warn(f"Failed: {cause}")
    counts = f"Files: {done.files:,}. Written now: {done.written:,}. Removed: {done.removed:,}."
    report(as_json, vars(done), counts + (f" Faults: {done.faults:,}." if done.faults else ""))
    raise SystemExit(1 if done.faults else 0)


def _as_ocfl(settings: Settings, folder: Path, as_json: bool) -> None:
    async def write() -> OcflOutcome:
        async with open_to_export(settings) as archive:
            with ProgressBars() as progress:
                advance = progress.begin("entities", (await archive.state()).entities)
                return await export_ocfl(archive, folder, advance)

    require_store(settings)
    done = run_in_bulk(write())
    for line in [*map(str, done.findings), *(f"Failed: {cause}" for cause in done.failed)]:
        warn(line)
    faults = f" Faults: {done.faults:,}." if done.faults else ""
    report(
        as_json,
        vars(done) | {"findings": [finding.as_json() for finding in done.findings]},
        f"Objects: {done.objects:,}. Written now: {done.written:,}.{faults}",
    )
    raise SystemExit(1 if done.faults else 0)


def _as_car(settings: Settings, file: Path, since: Cid | None, as_json: bool) -> None:
    async def write(output: BinaryIO) -> tuple[Exported, list[LostFile]]:
        async with open_to_export(settings) as archive:
            with ProgressBars() as progress:
                done = await export(archive, since, output.write, progress)
            return done, await named(archive, sorted(done.incomplete))

    require_store(settings)
    if since and file.is_file():
        raise Conflict(f"{file} exists, and may be a backup that this one needs. Name a new file.")
    if str(file) == "-" or (file.exists() and not file.is_file()):
        with _stream(file) as output:
            done, lacking = run_in_bulk(write(output))
    else:
        # An earlier backup of the same name gives way only to a complete one.
        draft = file.with_name(f"{file.name}.part")
        try:
            with draft.open("wb", 1 << 20) as output:
                done, lacking = run_in_bulk(write(output))
                output.flush()
                os.fsync(output.fileno())
            if lacking and file.exists():
                warn(f"{file} is kept, since it may hold more. This export is {file}.incomplete.")
                file = file.with_name(f"{file.name}.incomplete")
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    for finding in done.findings:
        if finding.cid not in done.lacking:
            warn(str(finding))
    for one in lacking:
        error = done.incomplete[one.file]
        warn(f"The export lacks {one}: block {error.cid} is {error.fault}.")
    result = {
        "head": done.head.block.cid,
        "seq": done.head.seq,
        "blocks": done.blocks,
        "findings": [finding.as_json() for finding in done.findings],
        "lacking": [asdict(one) for one in lacking],
    }
    say = warn if str(file) == "-" else click.echo
    say(json.dumps(result) if as_json else str(result["head"]))
    raise SystemExit(1 if lacking else 0)


def _stream(file: Path) -> BinaryIO:
    return open(sys.stdout.fileno(), "wb", closefd=False) if str(file) == "-" else file.open("wb")
