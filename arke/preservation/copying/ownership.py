"""Whether a copy is still this store's to write. If not, the store goes on hold."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple

from arke.archive.archive import Archive
from arke.archive.log.holds import change
from arke.catalog import copies, holds, log
from arke.catalog.copies import CopyRow
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.copies.copy import Copy
from arke.copies.head import Head
from arke.copies.writer import Writer
from arke.model.holds import Act, Reason
from arke.packs.errors import NotOurs


class Sighting(NamedTuple):
    """What a copy said. It is read before the catalog, so none of our own syncs can seem ahead."""

    name: str
    head: Head
    store: str | None
    """The id in its mark, unless that cannot be read."""
    private_states: dict[int, int]
    """The time of each, by its number."""

    @property
    def private_number(self) -> int:
        return max(self.private_states, default=0)

    def has_other_changes(self, sql: Sql) -> bool:
        return bool(self.head.log and not log.with_cid(sql, self.head.log.commit))

    def is_ahead(self, sql: Sql) -> bool:
        known = holds.known_private_state(sql, self.name)
        return self.has_other_changes(sql) or (known is not None and self.private_number > known)


async def sight(name: str, copy: Copy, head: Head | None = None) -> Sighting:
    head, mark = head or await copy.head(), await copy.mark()
    states = {state.number: state.at for state in await copy.private_states()}
    return Sighting(name, head, mark.store if mark else None, states)


@asynccontextmanager
async def writing(archive: Archive, row: CopyRow, copy: Copy, wait: float) -> AsyncIterator[Writer]:
    """Be the copy's one writer. Raise OnHold unless this store may write to it."""
    if await archive.read(holds.former_ids):  # it may still have to be marked
        await _check(archive, row, copy)
    store = await archive.read(copies.identity)
    assert store
    try:
        async with copy.writing(store.id, wait=wait) as writer:
            await _check(archive, row, copy, writer.head)
            yield writer
    except NotOurs:
        await _check(archive, row, copy)
        raise


async def _check(archive: Archive, row: CopyRow, copy: Copy, head: Head | None = None) -> None:
    await look(archive, row, copy, head)
    await archive.read(holds.require, Act.WRITE_COPIES)


async def look(archive: Archive, row: CopyRow, copy: Copy, head: Head | None = None) -> None:
    """Place the holds that the copy calls for. Mark it if it was away at a take-over."""
    seen = await sight(row.name, copy, head)
    if await archive.read(_reasons, seen):
        await change(archive.catalog, archive.node, partial(_place, seen))
    if store := await archive.read(_successor, seen):
        await copy.set_mark(store)


async def before_private_state(archive: Archive, row: CopyRow, copy: Copy) -> None:
    """Note the next one's number first, so that after a crash it is not taken for a stranger's."""
    number = max((state.number for state in await copy.private_states()), default=0) + 1
    await archive.catalog.write(lambda tx: holds.know_private_state(tx.sql, row.name, number))


def _successor(sql: Sql, seen: Sighting) -> str | None:
    """This store's id, if the copy bears that of a store that it took over from."""
    store, is_replaced = copies.identity(sql), any(x.reason == "replaced" for x in holds.every(sql))
    return store.id if store and not is_replaced and seen.store in holds.former_ids(sql) else None


def _reasons(sql: Sql, seen: Sighting) -> list[Reason]:
    if not ((store := copies.identity(sql)) and copies.find(sql, seen.name)):
        return []
    if seen.store not in (None, store.id, *holds.former_ids(sql)):
        return ["replaced"]
    return ["behind"] if seen.is_ahead(sql) else []


def _place(seen: Sighting, tx: Tx) -> None:
    reasons = _reasons(tx.sql, seen)
    holds.add(tx, *reasons, subject=seen.name)
    if reasons and _successor(tx.sql, seen):  # the take-over was decided without these changes
        holds.add(tx, "names", "signing")
