"""Settling the difference between a store and a copy that is ahead: catching up, or giving up."""

from functools import partial

from arke.archive.archive import Archive
from arke.archive.copies.opening import open_copy
from arke.archive.log.catch_up import cross_process_lock
from arke.archive.log.holds import change
from arke.catalog import copies, holds
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.jobs.progress import Progress
from arke.model.errors import Conflict, OnHold
from arke.model.holds import Reason
from arke.preservation.copying.ownership import Sighting, look, sight
from arke.preservation.restoring.catch_up import catch_up as take_from
from arke.preservation.succession.survey import Survey


def copy_names(sql: Sql) -> list[str]:
    return [row.name for row in copies.every(sql)]


def copies_ahead(sql: Sql) -> list[str]:
    return [hold.subject for hold in holds.every(sql) if hold.reason == "behind"]


def _refuse_if(sql: Sql, *reasons: Reason) -> None:
    for hold in holds.every(sql):
        if hold.reason in reasons:
            raise OnHold(hold.message, reason=hold.reason)


async def catch_up(archive: Archive, name: str, progress: Progress) -> int:
    """Take what the copy has and the store lacks. Return the number of new commits."""
    catalog, node = archive.catalog, archive.node
    async with cross_process_lock(catalog.database, "difference"):
        await archive.read(_refuse_if, "restoring", "restored")
        row, commits = await archive.read(copies.named, name), 0
        async with await open_copy(catalog, archive.settings, row) as copy:
            await look(archive, row, copy)  # so that no write is taken meanwhile
            await archive.read(_refuse_if, "replaced")
            seen = await sight(name, copy)
            if await archive.read(seen.is_ahead):
                commits = (await take_from(archive, [copy], progress)).new_commits
        await change(catalog, node, partial(_note_caught_up, seen))
        return commits


def _note_caught_up(seen: Sighting, tx: Tx) -> None:
    if not seen.has_other_changes(tx.sql):
        holds.know_private_state(tx.sql, seen.name, seen.private_number)
        holds.remove(tx, "behind", subject=seen.name)


def to_forget(sql: Sql, found: Survey) -> list[str]:
    """The copies that giving up would leave behind. Raise if there is nothing to give up."""
    _refuse_if(sql, "restoring", "restored", "replaced")
    if not any(hold.reason in ("behind", "set-back") for hold in holds.every(sql)):
        raise Conflict("This store knows of no changes that it lacks, so it has none to give up.")
    unread = [name for name in copies_ahead(sql) if name in found.away]
    return sorted([*unread, *(seen.name for seen in found.seen if seen.has_other_changes(sql))])


async def give_up(archive: Archive, found: Survey) -> list[str]:
    """Return the names of the copies that the store has forgotten. Nothing in them is touched."""

    def forget(tx: Tx) -> list[str]:
        for name in (names := to_forget(tx.sql, found)):
            copies.remove(tx.sql, name)
        for seen in found.seen:
            holds.know_private_state(tx.sql, seen.name, seen.private_number)
            copies.update(tx.sql, seen.name, private_version=None)
        holds.remove(tx, "behind", "set-back")
        holds.add(tx, "names", "signing")
        return names

    async with cross_process_lock(archive.catalog.database, "difference"):
        return await change(archive.catalog, archive.node, forget)
