"""Making a restored store the one that writes the archive's history."""

import secrets
from dataclasses import replace
from functools import partial

from arke.archive.archive import Archive
from arke.archive.copies.opening import open_copy
from arke.archive.log.holds import change
from arke.catalog import copies, holds, log
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, OnHold
from arke.model.log.commit import Commit
from arke.preservation.copying.ownership import Sighting, sight
from arke.preservation.succession.survey import Survey


def require_hold(sql: Sql) -> None:
    present = {hold.reason: hold for hold in holds.every(sql)}
    if unfinished := present.get("restoring"):
        raise OnHold(unfinished.message, reason=unfinished.reason)
    if not present.keys() & {"restored", "replaced"}:
        raise Conflict("This store has nothing to take over: it is neither restored nor replaced.")


def briefing(sql: Sql, found: Survey) -> list[str]:
    """What an administrator must know before taking over."""
    newest = log.newest(sql)
    lines = [
        f"This store's newest change is of {Commit.decode(newest.block).ts}."
        if newest
        else "This store has no change.",
        "Whatever was done later is missing, closures, destructions and revocations too. "
        "What they hid or shut out is open again until you repeat them.",
    ]
    lines += [
        f"The copy {seen.name} has later changes, up to {clock.to_text(seen.head.at)}. They stay "
        "in it, and this store takes no write until you catch up or give them up."
        for seen in found.seen
        if seen.has_other_changes(sql)
    ]
    lines += [
        f"The copy {name} may have later changes, and is marked when it returns. {cause}"
        for name, cause in found.away.items()
    ]
    return lines


async def take_over(archive: Archive, found: Survey) -> list[str]:
    """Return the names of the copies that were marked. If it is cut off, it can be run again."""
    store = await change(archive.catalog, archive.node, partial(_take_new_id, found))
    marked = list[Sighting]()
    for seen in found.seen if store else ():
        row = await archive.read(copies.named, seen.name)
        try:
            async with await open_copy(archive.catalog, archive.settings, row) as copy:
                await copy.set_mark(store)
                marked.append(await sight(row.name, copy))  # the old store may have written since
        except ArkeError as error:
            found.away[row.name] = error.message
    await change(archive.catalog, archive.node, partial(_end_hold, marked))
    return [seen.name for seen in marked]


def _take_new_id(found: Survey, tx: Tx) -> str:
    require_hold(tx.sql)
    holds.add(tx, "names", "signing")
    if not (before := copies.identity(tx.sql)):
        return ""
    holds.add_former_ids(tx.sql, {before.id, *(seen.store for seen in found.seen if seen.store)})
    copies.set_identity(tx.sql, store := replace(before, id=secrets.token_hex(16)))
    return store.id


def _end_hold(marked: list[Sighting], tx: Tx) -> None:
    since = min((x.since for x in holds.remove(tx, "restored", "replaced")), default=0)
    for seen in marked:
        if holds.known_private_state(tx.sql, seen.name) is None:
            restored = (number for number, at in seen.private_states.items() if at <= since)
            holds.know_private_state(tx.sql, seen.name, max(restored, default=0))
        if seen.is_ahead(tx.sql):
            holds.add(tx, "behind", subject=seen.name)
    for row in copies.every(tx.sql):  # so that each soon gets the new id
        copies.update(tx.sql, row.name, private_version=None)
