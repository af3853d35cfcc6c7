"""Opening a copy that the catalog has recorded."""

import socket
from pathlib import Path

from arke import disk
from arke.catalog import copies
from arke.catalog.catalog import Catalog
from arke.catalog.copies import CopyRow, TroubleKind
from arke.catalog.engine.database import Sql
from arke.copies.copy import Copy
from arke.model.errors import ArkeError, Conflict
from arke.objects.address import Address
from arke.objects.errors import Away, Full, Refused
from arke.packs.errors import Damaged, NotOurs
from arke.packs.keys import Identity, Keys
from arke.settings import Settings

_TROUBLES: dict[type[ArkeError], TroubleKind] = {
    Away: "away",
    Full: "full",
    Refused: "refused",
    Damaged: "damaged",
    NotOurs: "taken",
}
_HOLDS: dict[str, TroubleKind] = {"behind": "ahead", "replaced": "taken"}


def this_machine() -> str:
    return socket.gethostname()


def machine_of(settings: Settings, row: CopyRow) -> str | None:
    """The only machine that may open the copy, if there is such a one.

    A SQLite catalog serves one machine, whatever its name is today.
    """
    return row.machine if settings.catalog_url else None


def is_here(settings: Settings, row: CopyRow) -> bool:
    return machine_of(settings, row) in (None, this_machine())


def address_of(row: CopyRow) -> Address:
    return Address.from_json(row.credentials) if row.credentials else Address.parse(row.address, {})


def keys_of(sql: Sql) -> Keys:
    """Read with the server's own key, and write to that and to every recovery key."""
    store = copies.identity(sql)
    assert store, "a store gets its identity before its first copy"
    own = Identity.parse(store.secret)
    return Keys([own], [own.recipient, *copies.recovery_keys(sql)])


def cache_of(settings: Settings, row: CopyRow) -> Path:
    """The folder of the copy's cached indexes. It can be deleted."""
    return settings.data / "copies" / f"{row.name}-{row.added}"


async def open_copy(catalog: Catalog, settings: Settings, row: CopyRow) -> Copy:
    """It asks the copy nothing yet. The caller closes it."""
    if not is_here(settings, row):
        raise Conflict(f"The copy {row.name} is a folder of the machine {row.machine}. Use that.")
    cache = None
    if settings.data.is_dir() and disk.can_write(folder := cache_of(settings, row)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cache = folder / "indexes.sqlite"
        except OSError as error:
            if not disk.is_full(error):
                raise
    keys = await catalog.read(keys_of)
    return Copy(address_of(row), keys, cache=cache, plain=bool(row.is_plain))


def trouble_kind(error: ArkeError) -> TroubleKind:
    if reason := _HOLDS.get(error.details.get("reason", "")):
        return reason
    return next((kind for cause, kind in _TROUBLES.items() if isinstance(error, cause)), "failed")
