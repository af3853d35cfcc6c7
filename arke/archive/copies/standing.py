"""How each copy stands, from the catalog alone. It holds no secret."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from arke.catalog import copies, log
from arke.catalog.copies import DAY, CopyRow, TroubleKind
from arke.catalog.engine.database import Sql
from arke.catalog.files import destructions, uses
from arke.catalog.transaction import read_state
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.log.commit import Commit


@dataclass(frozen=True)
class CopyStanding:
    """Times are in milliseconds. `CopyRow` explains the fields that it has too."""

    name: str
    address: str
    machine: str | None
    is_plain: bool
    keep_destroyed_days: float
    fixity_days: float | None
    log_waiting: int
    """The changes that it lacks. They would be lost with the store."""
    waiting: int
    """The changes that it lacks, or of which it lacks the files."""
    waiting_since: int | None
    lacking: int
    synced: int | None
    trouble_kind: TroubleKind | None
    trouble: str | None
    trouble_since: int | None
    room: int | None
    keeps_versions: bool
    destroyed_held: int
    """How many destroyed files it holds, or may hold if it was not synced since."""
    erase_due: int | None
    destroyed_remain: int

    def destroyed_sentences(self) -> Iterator[str]:
        """What it still holds of destroyed files, for people."""
        if self.destroyed_held:
            due = self.erase_due or 0
            when = f"from {clock.to_text(due)[:10]}" if due > clock.now() else "when it is due"
            unable = ", once the copy can be written again" if self.trouble_kind else ""
            yield (
                f"Destroyed files that it still holds: {self.destroyed_held:,}. "
                f"Erasing begins {when}{unable}."
            )
        if self.destroyed_remain:
            yield (
                f"Destroyed files that may remain in locked packs or old versions: "
                f"{self.destroyed_remain:,}. Only the storage service can delete those."
            )


def standings(sql: Sql) -> list[CopyStanding]:
    last_change = read_state(sql).last_change
    return [standing(sql, row, last_change) for row in copies.every(sql)]


def standing(sql: Sql, row: CopyRow, last_change: int) -> CopyStanding:
    unjudged = destructions.count_after(sql, row.judged_change, row.log_change)
    due = row.erase_due
    if unjudged and due is None:
        first = destructions.page(sql, row.judged_change + 1, last_change, None)
        due = first[0].millis + row.keep_destroyed if first else None
    waiting = max(last_change - row.files_change, 0)
    return CopyStanding(
        name=row.name,
        address=row.address,
        machine=row.machine,
        is_plain=bool(row.is_plain),
        keep_destroyed_days=row.keep_destroyed / DAY,
        fixity_days=row.fixity_period and row.fixity_period / DAY,
        log_waiting=max(last_change - row.log_change, 0),
        waiting=waiting,
        waiting_since=max(_time_of(sql, row.files_change + 1), row.added) if waiting else None,
        lacking=row.lacking,
        synced=row.synced,
        trouble_kind=row.trouble_kind,
        trouble=row.trouble,
        trouble_since=row.trouble_since,
        room=row.room,
        keeps_versions=bool(row.keeps_versions),
        destroyed_held=row.destroyed_held + unjudged,
        erase_due=due,
        destroyed_remain=row.destroyed_remain,
    )


def _time_of(sql: Sql, change: int) -> int:
    if sealed := log.holding(sql, change):
        return clock.from_text(Commit.decode(sealed.block).ts)
    return read_state(sql).waiting_since or clock.now()


def before_destroying(sql: Sql, files: Collection[Cid]) -> list[str]:
    """For each copy that may hold any of these files, a sentence on how long it will."""
    return [
        _will_keep(row)
        for row in copies.every(sql)
        if len(uses.unnamed(sql, files, row.log_change)) < len(set(files))
    ]


def _will_keep(row: CopyRow) -> str:
    days = f"{row.keep_destroyed / DAY:g} day{'s' * (row.keep_destroyed != DAY)}"
    sentences = [
        f"The copy {row.name} keeps the bytes for {days}, "
        f"or until `arke copy sync {row.name} --erase-now`."
        if row.keep_destroyed
        else f"The copy {row.name} keeps the bytes until its next sync."
    ]
    if row.trouble_kind:
        sentences.append(f"It cannot be written now ({row.trouble_kind}), so that may take longer.")
    if row.keeps_versions or row.destroyed_remain:
        sentences.append(
            "Its storage service locks files or keeps old versions. Those are then deleted too, "
            "unless a lock or a permission forbids it."
        )
    return " ".join(sentences)
