"""arke copy"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from arke.archive.archive import Archive
from arke.archive.copies.standing import CopyStanding, standings
from arke.archive.startup import open_archive
from arke.cli import copy_check, copy_keys, take_over
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.store import on_store, require_store, run, with_settings
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, NotFound
from arke.model.status import wording
from arke.objects.address import Address
from arke.objects.errors import Locked
from arke.preservation.copying import adding
from arke.preservation.copying.sync import Synced, SyncOptions, names_to_sync, sync
from arke.preservation.succession.reclaim import reclaim
from arke.settings import Settings

_TIMES = ("waiting_since", "synced", "trouble_since", "erase_due")


class _Days(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if (days := super().convert(value, param, ctx)) != days:  # NaN passes any range check
            self.fail("expected a number of days", param, ctx)
        return days


@click.group("copy")
def command() -> None:
    """Keep copies of the archive, in folders or in S3. A server may be running meanwhile.

    \b
    Example:
      arke copy add usb /mnt/usb/arke --recovery-key recovery.txt
    """


@command.command("add")
@click.argument("copy", metavar="NAME")
@click.argument("address")
@click.option(
    "--recovery-key",
    "key_file",
    metavar="FILE",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The key that a restore needs. The file is made if there is none.",
)
@click.option("--plain", is_flag=True, help="Encrypt only people and keys, and not the files.")
@click.option(
    "--keep-destroyed",
    metavar="DAYS",
    type=_Days(0, 36_500),
    help="How long a destroyed file stays in this copy.  [default: 14]",
)
@click.option(
    "--fixity-days",
    "check_days",
    metavar="DAYS",
    type=_Days(0, 36_500, min_open=True),
    help="Read this copy whole once in so many days.  [default: ARKE_FIXITY_DAYS]",
)
@click.option(
    "--take-over",
    "is_taking",
    is_flag=True,
    help="After a lost catalog: go on with this archive's old copy, and its people and keys.",
)
@json_flag
@with_settings
def add(
    settings: Settings,
    copy: str,
    address: str,
    key_file: Path,
    plain: bool,
    keep_destroyed: float | None,
    check_days: float | None,
    is_taking: bool,
    as_json: bool,
) -> None:
    """Add a copy. ADDRESS is a folder, or s3://BUCKET/PREFIX with the AWS_* variables set.

    A running server fills it. So does `arke copy sync`.

    \b
    Example:
      arke copy add offsite s3://bucket/arke --recovery-key recovery.txt
    """
    place = Address.of_copy(address, os.environ)
    new = adding.NewCopy(copy, place, key_file, plain, keep_destroyed, check_days)

    def agree() -> None:
        effect = (
            "The copy's people, keys and list of copies replace this store's, and any other store "
            "that keeps the copy stops writing."
        )
        if not is_taking:
            raise Conflict(
                f"{place} is a copy of this archive, with another store's mark. If this store has "
                f"lost its catalog, or that store is gone, give --take-over. {effect}"
            )
        warn(effect)
        take_over.confirm("Take the copy over?")

    async def take() -> None:
        async with open_archive(settings) as archive:  # which refills a catalog that was deleted
            with ProgressBars() as progress:
                await reclaim(archive, new, agree, warn, progress)
            await take_over.tell_holds(archive)

    require_store(settings)
    try:
        on_store(settings, lambda archive: adding.add(archive, new, warn))
    except adding.NotOurCopy:
        if not key_file.exists():
            raise
        run(take())
    added = on_store(settings, lambda archive: _standing(archive, copy))
    text = f"Added the copy {copy}. A running server fills it, and so does `arke copy sync`."
    report(as_json, _as_json(added), text)


@command.command("list")
@json_flag
@with_settings
def list_(settings: Settings, as_json: bool) -> None:
    """List the copies, and how far each has come.

    \b
    Example:
      arke copy list
    """
    every = on_store(settings, lambda archive: archive.read(standings))
    text = "\n".join(line for one in every for line in _lines(one))
    report(
        as_json,
        {"copies": list(map(_as_json, every))},
        text or "This archive has no copy. `arke copy add` makes one.",
    )


@command.command("remove")
@click.argument("copy", metavar="NAME")
@json_flag
@with_settings
def remove(settings: Settings, copy: str, as_json: bool) -> None:
    """Stop keeping a copy. Its files stay where they are.

    \b
    Example:
      arke copy remove usb
    """
    address = on_store(settings, lambda archive: adding.remove(archive, copy)).address
    text = (
        f"Removed the copy {copy}. Its files stay at {address}, and no destruction reaches them "
        "any longer. Delete them yourself if they are not wanted."
    )
    report(as_json, {"removed": copy, "address": address}, text)


@command.command("sync")
@click.argument("copy", metavar="[NAME]", required=False)
@click.option("--erase-now", is_flag=True, help="Erase destroyed files without waiting.")
@json_flag
@with_settings
def sync_(settings: Settings, copy: str | None, erase_now: bool, as_json: bool) -> None:
    """Bring one copy up to date, or each. Exit with 1 if any could not be.

    \b
    Example:
      arke copy sync usb
    """

    async def work() -> list[dict[str, Any]]:
        async with open_archive(settings) as archive:
            names = await archive.read(names_to_sync, settings, copy, warn)
            with suppress(ArkeError):  # what the node has is copied, even if it takes no more
                await archive.record_identity()
                await archive.publisher.settle()
            return [await _sync_one(archive, one, erase_now, as_json) for one in names]

    require_store(settings)
    results = run(work())
    report(as_json, {"copies": results}, "")
    if any(result["error"] for result in results):
        raise SystemExit(1)


async def _sync_one(archive: Archive, name: str, erase_now: bool, as_json: bool) -> dict[str, Any]:
    done, error = Synced(), None
    try:
        with ProgressBars() as progress:
            try:
                done = await sync(archive, name, progress, SyncOptions(erase_now=erase_now, wait=5))
            except Locked:
                warn(f"Waiting for another writer of the copy {name}, such as the server's job.")
                done = await sync(archive, name, progress, SyncOptions(erase_now=erase_now))
    except ArkeError as failure:
        warn(f"Error: {name}: {(error := failure.message)}")
    standing = await _standing(archive, name)
    if not (as_json or error):
        erased = f" Destroyed files erased: {done.erased:,}." if done.erased else ""
        lines = [f"{name}: sent {wording.size(done.bytes)}.{erased}", *_remarks(standing)]
        report(False, None, "\n  ".join(lines))
    return _as_json(standing) | asdict(done) | {"error": error}


async def _standing(archive: Archive, name: str) -> CopyStanding:
    if found := [one for one in await archive.read(standings) if one.name == name]:
        return found[0]
    raise NotFound(f"The copy {name} has just been removed.")


def _as_json(standing: CopyStanding) -> dict[str, Any]:
    fields = asdict(standing)
    return fields | {name: fields[name] and clock.to_text(fields[name]) for name in _TIMES}


def _lines(copy: CopyStanding) -> Iterator[str]:
    facts = ["plain" if copy.is_plain else "encrypted"]
    facts.append(f"synced {clock.to_text(copy.synced)[:19]}Z" if copy.synced else "never synced")
    if copy.waiting:
        facts.append(f"changes waiting: {copy.waiting:,}")
    if copy.room is not None:
        facts.append(f"{wording.size(copy.room)} free")
    yield f"{copy.name}  {copy.address}  {', '.join(facts)}"
    yield from (f"  {remark}" for remark in _remarks(copy))


def _remarks(copy: CopyStanding) -> Iterator[str]:
    if copy.trouble:
        yield copy.trouble
    if copy.lacking:
        yield f"Files that it lacks because the store has lost them: {copy.lacking:,}."
    yield from copy.destroyed_sentences()


command.add_command(copy_check.command)
command.add_command(copy_keys.add_key)
command.add_command(take_over.catch_up)
command.add_command(take_over.give_up)
