"""Destroying the bytes of components. Their manifests, and the log, stay as they are."""

import asyncio
import time

from arke.archive.access.author import Author
from arke.archive.actors import share_links
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal import destruction_plan
from arke.catalog import identifiers
from arke.catalog.apply_changes import record
from arke.catalog.files import removal, uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.api.access import Destroy, DestroyReply
from arke.model.errors import Conflict, Invalid
from arke.model.log.changes import Destruction
from arke.model.pi import Pi
from arke.settings import Settings

_FILES_PER_CHANGE, _WAIT_SECONDS, _EVERY = 5000, 45, 2**31 - 1


async def destroy(archive: GatedArchive, author: Author, pi: Pi, body: Destroy) -> DestroyReply:
    author.must_administer("destroy")
    if not body.dry_run and body.confirm != pi:
        raise Invalid(f"Destruction cannot be undone. To go ahead, give confirm: {pi}.")
    if not body.dry_run and not (body.reason or "").strip():
        raise Invalid("Give the reason, which readers will be shown in place of the files.")
    found = await archive.read(destruction_plan.files_of, pi, body.components)
    reply = await destruction_plan.make(archive, pi, body, found)
    if not body.dry_run:
        files = [Cid(file["cid"]) for file in reply["files"]]
        leftovers = await archive.write(author, _apply, pi, body, set(found), files)
        reply["erased"] = await wait_for_erasure(archive, [*files, *leftovers])
    return reply


def _apply(
    tx: Tx, _: Settings, author: Author, pi: Pi, body: Destroy, seen: set[Cid], files: list[Cid]
) -> set[Cid]:
    """Return the uploads that go too, because refused saves left them."""
    found = destruction_plan.files_of(tx.sql, pi, body.components)
    ts, reason = clock.now(), body.reason or ""
    if found.keys() - seen:
        raise Conflict(
            f"Entity {pi} has just gained a version. Look at what will go, and try again."
        )
    files = [cid for cid in files if cid in found]
    if not body.everywhere and (shared := [cid for cid in files if found[cid].others]):
        first, others = found[shared[0]], sorted({pi for c in shared for pi in found[c].others})
        raise Conflict(
            f"The file of component {first.labels[0]!r} is in other entities too: "
            f"{', '.join(first.others)}. To destroy it there as well, say `everywhere` "
            "(--everywhere).",
            others=others[: limits.PAGE_ITEMS],
            cids=shared[: limits.PAGE_ITEMS],
        )
    holders = {pi}.union(*(uses.others(tx.sql, c, [pi], _EVERY) for c in files if found[c].others))
    record_destruction(tx, pi, ts, reason, files)
    for binding in identifiers.bound_to_entity(tx.sql, pi) if body.components is None else ():
        if binding.status != "withdrawn" or files:
            later = clock.to_text(max(ts, clock.from_text(binding.ts) + 1))
            state = {"status": "withdrawn", "reason": reason, "ts": later}
            record(tx, binding.model_copy(update=state))
    share_links.forget_destroyed(tx, author, holders)
    return removal.drop_refused_uploads(tx, destruction_plan.with_parts(tx.sql, pi))


def record_destruction(tx: Tx, pi: Pi, ts: int, reason: str, files: list[Cid]) -> None:
    for start in range(0, len(files), _FILES_PER_CHANGE):
        some = files[start : start + _FILES_PER_CHANGE]
        record(tx, Destruction(pi=pi, ts=clock.to_text(ts), reason=reason, files=some))


async def wait_for_erasure(archive: GatedArchive, files: list[Cid]) -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS
    while not (is_erased := await archive.read(removal.is_erased, files)):
        if time.monotonic() > deadline:
            break
        await asyncio.sleep(0.05)
    await archive.files.notice_removals()
    return is_erased
