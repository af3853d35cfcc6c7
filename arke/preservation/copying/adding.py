"""Adding a copy to a store, and removing one."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from arke.archive import bucket_store
from arke.archive.archive import Archive
from arke.archive.copies.opening import cache_of, keys_of, this_machine
from arke.catalog import copies, damage, going_live, holds, jobs
from arke.catalog.copies import DAY, CopyRow, StoreIdentity
from arke.catalog.transaction import Tx
from arke.copies.copy import Copy
from arke.jobs import queue
from arke.model import clock
from arke.model.errors import Conflict, Invalid
from arke.model.holds import Act
from arke.objects.address import Address
from arke.packs.errors import Damaged
from arke.packs.keys import Identity, Keys, WrongKey, read_key_file, write_key_file
from arke.preservation.copying import job, own_disk, private_places
from arke.settings import Settings

_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,39}")


@dataclass(frozen=True)
class NewCopy:
    name: str
    address: Address
    key_file: Path
    is_plain: bool = False
    keep_destroyed_days: float | None = None
    fixity_days: float | None = None


class NotOurCopy(Conflict):
    def __init__(self, address: Address) -> None:
        super().__init__(
            f"{address} is a copy of another store, and is left as it is. `arke restore` reads it."
        )


async def add(archive: Archive, new: NewCopy, say: Callable[[str], None]) -> None:
    """Make an empty copy and record it. Adding one again changes its keys and periods."""
    await archive.read(holds.require, Act.WRITE_COPIES)
    others = await archive.read(copies.every)
    row = row_for(new, others)
    if folder := new.address.folder:
        _check_folder(archive.settings, folder, others)
    node = bucket_store.address(archive.settings)
    if node and node.overlaps(new.address):
        raise Invalid(f"A copy may not lie in the store, {node}, nor the store in a copy.")
    check_key_place(archive.settings, new.key_file, [*others, row])
    recovery, is_new_key = _recovery_key(new.key_file)
    store = await archive.catalog.write(_identity)
    own = await archive.read(keys_of)
    keys = Keys(own.identities, list(dict.fromkeys([*own.recipients, recovery.recipient])))
    async with Copy(new.address, keys, plain=bool(row.is_plain)) as copy:
        if exists := await copy.exists():
            if not await _is_ours(archive, copy, store):
                raise NotOurCopy(new.address)
            check_plain(new.address, (await copy.head()).plain, bool(row.is_plain))
        elif any(other.name == row.name for other in others):
            raise Conflict(
                f"The copy {row.name} is away. Mount its disk. To begin it anew, remove it first."
            )
        elif folder and folder.exists() and (not folder.is_dir() or _has_content(folder)):
            raise Conflict(f"{folder} is not empty, and is no copy of this archive.")
        if is_new_key:
            write_key_file(new.key_file, recovery)
            say(
                f"Made the recovery key {new.key_file}. Nothing can be restored without it. "
                "Put it away in two safe places. Delete it from this machine once you have added "
                "your copies and rehearsed a restore."
            )
            if await archive.read(copies.recovery_keys):
                say(
                    "Warning: this archive already had a recovery key, so now it has another. "
                    "Each opens every copy, from that copy's next sync. If you mistyped the "
                    f"file's name, keep the earlier key, and delete {new.key_file}."
                )
        if not exists:
            await copy.create(store.id)
    await archive.catalog.write(partial(_record, row, recovery.recipient, new.key_file))
    if node and node.bucket.overlaps(new.address):
        say(f"Warning: {new.address} is in the store's own bucket, so one failure can take both.")
    elif await own_disk.note(archive, row):
        say(f"Warning: {folder} is on the same disk as the store, so one failure can take both.")
    elif folder and folder.stat().st_dev == new.key_file.stat().st_dev:
        say(
            f"Warning: {new.key_file} is on the same disk as the copy, so whoever finds that disk "
            "can read everything. Move the key elsewhere."
        )


def _recovery_key(file: Path) -> tuple[Identity, bool]:
    """The file's key and False, or a new key and True."""
    return (read_key_file(file)[0], False) if os.path.lexists(file) else (Identity.generate(), True)


def row_for(new: NewCopy, others: list[CopyRow]) -> CopyRow:
    if not _NAME.fullmatch(new.name):
        raise Invalid("A copy's name is up to 40 letters, digits, dots, hyphens and underscores.")
    row = CopyRow(new.name, str(new.address), clock.now(), is_plain=int(new.is_plain))
    for other in others:
        if (other.name, other.address) == (row.name, row.address):
            if new.is_plain and not other.is_plain:
                raise Conflict(f"The copy {row.name} is encrypted, and cannot be made plain.")
            row = replace(other, tried=None, judged_change=0, destroyed_held=0)
        elif other.name.lower() == row.name.lower():
            raise Conflict(f"There is a copy named {other.name} already, at {other.address}.")
        elif is_at(other, new.address):
            raise Conflict(f"{row.address} is the copy {other.name} already.")
    if new.keep_destroyed_days is not None:
        row = replace(row, keep_destroyed=round(new.keep_destroyed_days * DAY))
    if new.fixity_days is not None:
        row = replace(row, fixity_period=max(round(new.fixity_days * DAY), 1))
    if new.address.folder:
        return replace(row, machine=this_machine())
    return replace(row, credentials=new.address.to_json())


def is_at(other: CopyRow, address: Address) -> bool:
    if other.address != str(address):
        return False
    if other.credentials:
        return Address.from_json(other.credentials).endpoint == address.endpoint
    return other.machine == this_machine()


def _check_folder(settings: Settings, folder: Path, others: list[CopyRow]) -> None:
    if private_places.overlap(folder, settings.data):
        raise Invalid("A copy may not lie in the data folder, nor the data folder in a copy.")
    private_places.check_private(folder, "A copy")
    if not folder.parent.is_dir():
        raise Invalid(f"There is no folder {folder.parent}. Is its disk mounted?")
    for other in others:
        is_other_folder = other.machine == this_machine() and other.address != str(folder)
        if is_other_folder and private_places.is_inside(folder, Path(other.address)):
            raise Invalid(f"{folder} lies in the copy {other.name}.")


def check_key_place(settings: Settings, file: Path, rows: list[CopyRow]) -> None:
    """A key in the data folder is lost with the store, and one in a copy is stolen with it."""
    for what, folder in private_places.folders(settings, rows).items():
        if private_places.is_inside(file, folder):
            raise Invalid(f"The recovery key may not lie in {what}. Give a file somewhere else.")
    private_places.check_private(file, "The recovery key")
    if not file.parent.is_dir():
        raise Invalid(f"There is no folder {file.parent} for the recovery key.")


def _has_content(folder: Path) -> bool:
    return any(entry.name != "lost+found" for entry in folder.iterdir())


async def _is_ours(archive: Archive, copy: Copy, store: StoreIdentity) -> bool:
    """If its mark cannot be read, it is ours unless its private state is for another's key."""
    if mark := await copy.mark():
        return mark.store in {store.id, *await archive.read(holds.former_ids)}
    for state in await copy.private_states():
        try:
            with suppress(Damaged), tempfile.TemporaryFile() as file:
                await copy.read_private(state, file)
                break
        except WrongKey:
            return False
    return True


def check_plain(address: Address, is_plain: bool, is_asked: bool) -> None:
    if is_plain != is_asked:
        how = "encrypted. Leave out" if is_asked else "not encrypted. Give"
        raise Conflict(f"The copy at {address} is {how} --plain.")


def _identity(tx: Tx) -> StoreIdentity:
    if not (store := copies.identity(tx.sql)):
        store = StoreIdentity(secrets.token_hex(16), Identity.generate().secret)
        copies.set_identity(tx.sql, store)
    return store


def _record(row: CopyRow, recipient: str, key_file: Path, tx: Tx) -> None:
    copies.add_recovery_key(tx.sql, recipient, clock.now())
    going_live.note_key_file(tx.sql, key_file)
    copies.remove(tx.sql, row.name)
    copies.add(tx.sql, row)
    _cancel_job(tx, row.name)  # it may be waiting for another machine


async def remove(archive: Archive, name: str) -> CopyRow:
    """Forget a copy. Its files stay."""

    def forget(tx: Tx) -> CopyRow:
        row = copies.named(tx.sql, name)
        copies.remove(tx.sql, name)
        damage.forget_place(tx.sql, name)
        _cancel_job(tx, name)
        return row

    row = await archive.catalog.write(forget)
    shutil.rmtree(cache_of(archive.settings, row), ignore_errors=True)
    return row


def _cancel_job(tx: Tx, name: str) -> None:
    for unfinished in jobs.unfinished(tx.sql):
        if job.is_for(unfinished, name):
            queue.cancel(tx, unfinished.id)
