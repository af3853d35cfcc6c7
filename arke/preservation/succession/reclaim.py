"""Giving a store that has lost its catalog its old copy again, with the private state in it."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial

from arke.archive.archive import Archive
from arke.archive.log.holds import change
from arke.catalog import copies, holds, log
from arke.catalog.copies import CopyRow
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.jobs.progress import Progress
from arke.model.errors import ArkeError, Conflict
from arke.packs.keys import read_key_file
from arke.preservation.copying import adding
from arke.preservation.incoming_log import is_same_history
from arke.preservation.private_state import PrivateState
from arke.preservation.restoring.catch_up import put_private
from arke.preservation.restoring.copy_set import CopySet, Say
from arke.preservation.restoring.opening import newest_private, open_copies
from arke.preservation.succession import difference
from arke.preservation.succession.survey import survey
from arke.preservation.succession.take_over import take_over
from arke.settings import Settings


async def reclaim(
    archive: Archive, new: adding.NewCopy, agree: Callable[[], None], say: Say, progress: Progress
) -> None:
    """Take over a copy of this archive that bears another store's mark.

    `agree` raises unless the administrator wants that. Nothing is changed before it returns.
    """
    await archive.publisher.settle()
    async with AsyncExitStack() as stack:
        [copy] = await open_copies(stack, [new.address], read_key_file(new.key_file), say)
        source = stack.enter_context(CopySet([copy], say))
        head = await source.newest(progress)
        has_log = await archive.read(log.newest)
        if not (head and has_log and await is_same_history(archive, source, head)):
            raise adding.NotOurCopy(new.address)
        if not (state := await stack.enter_async_context(newest_private([copy], say))):
            raise Conflict(f"{new.address} has no readable people and keys. Add a new copy.")
        await archive.read(_check, read_state(state.sql).mirror_of)
        adding.check_plain(new.address, (await copy.head()).plain, new.is_plain)
        agree()
        await change(archive.catalog, archive.node, partial(_put, state, archive.settings, new))
        written = state.written or 0
    found = await survey(archive)

    def know_older_states(tx: Tx) -> None:  # so that a copy with a newer one counts as ahead
        for seen in found.seen:
            older = (number for number, at in seen.private_states.items() if at <= written)
            holds.know_private_state(tx.sql, seen.name, max(older, default=0))

    await archive.catalog.write(know_older_states)
    await take_over(archive, found)
    for name in await archive.read(difference.copies_ahead):
        try:
            await difference.catch_up(archive, name, progress)
        except ArkeError as error:
            say(f"{name}: {error.message}")
        await archive.catalog.write(partial(_record, new))  # that state has its own list of copies


def _check(sql: Sql, mirror_of: str | None) -> None:
    if read_state(sql).mirror_of != mirror_of:
        raise Conflict("A mirror and its source cannot take each other's copies. Add a new one.")
    if names := difference.copy_names(sql):
        raise Conflict(
            "That is another store's copy of this archive. Its keys would replace those that open "
            f"this store's own copies. To take it over, first remove these: {', '.join(names)}."
        )


def _put(state: PrivateState, settings: Settings, new: adding.NewCopy, tx: Tx) -> None:
    """The store has the old one's id now, so it is on hold until it has taken over."""
    put_private(state, settings, tx)
    _record(new, tx)
    holds.add(tx, "replaced", subject=new.name)


def _record(new: adding.NewCopy, tx: Tx) -> None:
    """The copy may have moved, or be given another name. It keeps its periods."""
    known, former = holds.known_private_state(tx.sql, new.name), list[CopyRow]()
    for row in copies.every(tx.sql):
        if row.name.lower() == new.name.lower() or adding.is_at(row, new.address):
            copies.remove(tx.sql, row.name)
            former = [replace(row, name=new.name, address=str(new.address))]
    fresh = adding.row_for(new, [])
    if former:
        kept = adding.row_for(replace(new, is_plain=False), former)
        fresh = replace(fresh, keep_destroyed=kept.keep_destroyed, fixity_period=kept.fixity_period)
    copies.add(tx.sql, fresh)
    if known is not None:
        holds.know_private_state(tx.sql, new.name, known)
