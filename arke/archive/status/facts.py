"""What the catalog knows of the store and of each copy. No copy is asked, so none can delay it."""

import re
import shutil
from contextlib import suppress
from typing import NamedTuple

from arke.archive import edition_runs
from arke.archive.copies.standing import CopyStanding, standing
from arke.archive.identifiers import shoulders
from arke.archive.signing import log_queries
from arke.catalog import checks, copies, damage, going_live, mailed
from arke.catalog.access.row_filter import whole
from arke.catalog.copies import DAY
from arke.catalog.damage import STORE, Tally
from arke.catalog.engine.database import Sql
from arke.catalog.files import pack_upkeep
from arke.catalog.mailed import Mailed
from arke.catalog.signing import keys
from arke.catalog.transaction import read_state
from arke.model import clock, holds
from arke.model.errors import CatalogError
from arke.model.holds import Hold
from arke.model.log.state import ArchiveState
from arke.settings import Settings

_LITTLE_ROOM, _LITTLE_SHARE = 1 << 30, 0.02
_ALL_FINDINGS = 2**31 - 1  # so that false ones cannot crowd out a real one


class PlaceFacts(NamedTuple):
    tally: Tally
    room: int | None
    checked: int | None
    """When it was last read whole."""
    watched_since: int | None
    """From when its first check is counted."""
    period: int


class CopyFacts(NamedTuple):
    standing: CopyStanding
    place: PlaceFacts
    is_on_own_disk: bool = False


class Facts(NamedTuple):
    now: int
    store: PlaceFacts
    copies: list[CopyFacts]
    waiting: int
    """The changes that no copy has with their files."""
    mended: int
    """In all places, with the copies that have been removed."""
    holds: tuple[Hold, ...]
    not_signing: str | None
    is_mirror: bool
    has_little_room: bool
    mailed: Mailed
    undeleted_packs: int = 0
    """The packs of a bucket node that may still hold destroyed files."""
    edition_failure: str | None = None


def read(sql: Sql, settings: Settings) -> Facts:
    """These are counts and times of the whole archive. None names a record."""
    sql = whole(sql)
    state, tallies, rounds = read_state(sql), damage.tallies(sql), checks.of_places(sql)
    rows = copies.every(sql)
    on_own_disk = going_live.copies_on_own_disk(sql) if rows else set()

    def place(name: str, room: int | None, added: int | None, days: float | None) -> PlaceFacts:
        last, under_way, _ = rounds.get(name, checks.Checks())
        since = under_way.began if under_way else added
        period = int((days or settings.fixity_days) * DAY)
        return PlaceFacts(tallies.get(name, Tally()), room, last and last.ended, since, period)

    room, has_little_room = _room(settings)
    each = [
        CopyFacts(x, place(x.name, x.room, row.added, x.fixity_days), row.address in on_own_disk)
        for row in rows
        for x in [standing(sql, row, state.last_change)]
    ]
    present = _holds_to_tell(sql, settings, state)
    waiting = min((copy.standing.waiting for copy in each), default=state.last_change)
    if any(hold.reason == "restored" for hold in present):
        waiting = 0  # all of it came from copies, whose rows are from before their last sync
    return Facts(
        now=clock.now(),
        store=place(STORE, room, min((row.added for row in rows), default=None), None),
        copies=each,
        waiting=waiting,
        mended=sum(tally.mended for tally in tallies.values()),
        holds=present,
        not_signing=log_queries.why_stopped(state, keys.current(sql)),
        is_mirror=bool(state.mirror_of),
        has_little_room=has_little_room,
        mailed=mailed.load(sql),
        undeleted_packs=pack_upkeep.count_undeleted(sql),
        edition_failure=edition_runs.failure(sql, settings),
    )


def holds_to_tell(sql: Sql, settings: Settings) -> tuple[Hold, ...]:
    return _holds_to_tell(sql, settings, read_state(sql))


def _holds_to_tell(sql: Sql, settings: Settings, state: ArchiveState) -> tuple[Hold, ...]:
    """The hold on names stops nothing until there is a template. It stays all the same, since a
    lost write may have made one, which someone may make again.
    """
    return tuple(
        hold
        for hold in holds.decode(state.holds)
        if hold.reason != "names" or any(x.template for x in shoulders.every(whole(sql), settings))
    )


def is_degraded(sql: Sql) -> bool:
    """Whether damage remains, or signing has stopped. It is cheap enough for any poll."""
    return damage.any_remains(whole(sql)) or bool(log_queries.log_status(sql)["stopped"])


def check_catalog(sql: Sql) -> None:
    """Read every page of a SQLite catalog. That grows with the archive, so no request does it."""
    if sql.dialect != "sqlite":
        return
    findings = {text for (text,) in sql.run(f"PRAGMA quick_check({_ALL_FINDINGS})")} - {"ok"}
    if any(_is_real(sql, finding) for finding in findings):
        raise CatalogError("The catalog is damaged. Run `arke rebuild`.", damaged=True)


def _is_real(sql: Sql, finding: str) -> bool:
    """SQLite 3.40 sees NULLs in a sound WITHOUT ROWID table whose key is not its first columns."""
    if not (null := re.fullmatch(r"NULL value in (\w+)\.(\w+)", finding)):
        return True
    # IS NULL would be optimised away, as the column is NOT NULL.
    return bool(sql.run(f"SELECT 1 FROM {null[1]} WHERE typeof({null[2]}) = 'null' LIMIT 1"))


def _room(settings: Settings) -> tuple[int | None, bool]:
    """The room on the data folder's disk, and whether that is little. Kubo may use another."""
    with suppress(OSError):
        total, _, free = shutil.disk_usage(settings.data)
        return free if settings.node_kind == "embedded" else None, free < min(
            _LITTLE_ROOM, total * _LITTLE_SHARE
        )
    return None, False
