"""The archive's copies, how far each has come, and the keys that they are encrypted to."""

from dataclasses import astuple, dataclass, field, fields
from typing import Literal

from arke.catalog.engine.database import Sql, marks
from arke.model import clock
from arke.model.errors import NotFound

DAY = 24 * 3600 * 1000

TroubleKind = Literal["away", "full", "refused", "damaged", "ahead", "taken", "failed"]
"""`refused` denies the store's keys. `ahead` has history that the store lacks. `taken` has another
store's mark."""


@dataclass(frozen=True)
class CopyRow:
    """Times and periods are in milliseconds."""

    name: str
    address: str
    added: int
    machine: str | None = None
    """The machine that a folder belongs to. Any machine may reach a bucket."""
    credentials: str | None = field(default=None, repr=False)
    """A bucket's endpoint, region and keys, as a JSON object. It is never shown."""
    is_plain: int = 0
    keep_destroyed: int = 14 * DAY
    fixity_period: int | None = None
    """None means ARKE_FIXITY_DAYS."""
    log_change: int = 0
    """The copy has the log up to this change."""
    files_change: int = 0
    """It has the files that versions named up to this change."""
    lacking: int = 0
    """Of those files, how many it lacks in part, because the store had lost them."""
    judged_change: int = 0
    """The destructions up to this change are counted in the next three fields."""
    destroyed_held: int = 0
    """How many destroyed files are still in its packs."""
    erase_due: int | None = None
    """When the first of them is to be erased."""
    destroyed_remain: int = 0
    """How many were erased from its packs, while the service keeps the old packs."""
    private_version: str | None = None
    """Identifies the private state that it was last given."""
    synced: int | None = None
    """When a sync last ended with nothing left to send."""
    tried: int | None = None
    trouble_kind: TroubleKind | None = None
    trouble: str | None = None
    """Why the last sync or probe failed, if it did."""
    trouble_since: int | None = None
    room: int | None = None
    """The bytes that were free at the last sync. A bucket does not say."""
    keeps_versions: int = 0
    """Whether the service keeps old versions of what is deleted."""

    @property
    def has_failed_sync(self) -> bool:
        """False for a trouble that only a probe has met since the last sync."""
        return self.trouble_since is not None and self.trouble_since <= (self.tried or 0)


@dataclass(frozen=True)
class StoreIdentity:
    id: str
    """Random. A copy's mark says by this which store it belongs to."""
    secret: str = field(repr=False)
    """The server's own age key."""


_COLUMNS = ", ".join(column.name for column in fields(CopyRow))


def every(sql: Sql) -> list[CopyRow]:
    return [CopyRow(*row) for row in sql.run(f"SELECT {_COLUMNS} FROM copies ORDER BY name")]


def find(sql: Sql, name: str) -> CopyRow | None:
    return next((copy for copy in every(sql) if copy.name == name), None)


def named(sql: Sql, name: str) -> CopyRow:
    if copy := find(sql, name):
        return copy
    raise NotFound(f"There is no copy named {name!r}. `arke copy list` shows the copies.")


def add(sql: Sql, copy: CopyRow) -> None:
    sql.run("DELETE FROM known_private_states WHERE copy = ?", copy.name)  # of an earlier namesake
    row = astuple(copy)
    sql.run(f"INSERT INTO copies ({_COLUMNS}) VALUES ({marks(row)})", *row)


def update(sql: Sql, name: str, /, **columns: object) -> None:
    assignments = ", ".join(f"{column} = ?" for column in columns)
    sql.run(f"UPDATE copies SET {assignments} WHERE name = ?", *columns.values(), name)


def note_trouble(sql: Sql, name: str, kind: TroubleKind | None, text: str | None = None) -> None:
    """None ends the trouble. One that goes on keeps the time at which it began."""
    if copy := find(sql, name):
        now = clock.now()
        since = copy.trouble_since if kind == copy.trouble_kind else now if kind else None
        since = since and min(since, now)
        update(sql, name, tried=now, trouble_kind=kind, trouble=text, trouble_since=since)


def remove(sql: Sql, name: str) -> None:
    sql.run("DELETE FROM copies WHERE name = ?", name)


def identity(sql: Sql) -> StoreIdentity | None:
    """A store has none until it gets its first copy."""
    rows = sql.run("SELECT id, secret FROM store_identity")
    return StoreIdentity(*rows[0]) if rows else None


def set_identity(sql: Sql, store: StoreIdentity) -> None:
    sql.run("DELETE FROM store_identity")
    sql.run("INSERT INTO store_identity VALUES (?, ?)", store.id, store.secret)


def recovery_keys(sql: Sql) -> dict[str, int]:
    """The public halves, oldest first, each with the time at which it was added."""
    return dict(sql.run("SELECT recipient, added FROM recovery_keys ORDER BY added, recipient"))


def add_recovery_key(sql: Sql, recipient: str, added: int) -> None:
    sql.run("INSERT INTO recovery_keys VALUES (?, ?) ON CONFLICT DO NOTHING", recipient, added)
