"""Making a store from copies alone. Every step may be repeated, which is how a restore resumes."""

from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial

from arke.archive import bucket_store
from arke.archive.archive import Archive
from arke.archive.copies.opening import this_machine
from arke.archive.log import holds
from arke.archive.log.catch_up import cross_process_lock, reconcile
from arke.archive.log.chain import BrokenLog, ancestor, read_commit
from arke.archive.startup import connect
from arke.catalog import copies as copy_rows
from arke.catalog import damage, log
from arke.catalog import holds as recorded
from arke.catalog.access import actors
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import Conflict
from arke.objects.address import Address
from arke.packs.keys import Identity
from arke.preservation.incoming_log import IncomingLog, is_same_history
from arke.preservation.private_state import PrivateState
from arke.preservation.restoring import until
from arke.preservation.restoring.catch_up import Restored, bring, put_private
from arke.preservation.restoring.copy_set import CopySet, Say
from arke.preservation.restoring.files import FileRestorer
from arke.preservation.restoring.opening import newest_private, open_copies
from arke.settings import Settings

_NO_PRIVATE_STATE = (
    "Warning: no copy has a whole private state, so people, keys and the signing key are not "
    "restored. Make an administrator's key with `arke key create`."
)
_LATER_LOG_LOST = (
    "Warning: the later changes cannot all be read, so files that they destroyed may be back."
)


@dataclass
class RestoreRequest:
    addresses: Sequence[Address]
    recovery_key: list[Identity]
    until: int | None = None
    will_take_over: bool = False


async def restore(
    settings: Settings, asked: RestoreRequest, say: Say, progress: Progress
) -> Restored:
    """The store is not touched, or even made, until the copies have been opened and compared."""
    async with AsyncExitStack() as stack:
        copies = await open_copies(stack, asked.addresses, asked.recovery_key, say)
        source = stack.enter_context(CopySet(copies, say))
        head = newest = await source.newest(progress)
        if newest and asked.until is not None:
            head = await until.head_at(source, newest, asked.until)
        state = await stack.enter_async_context(newest_private(source.copies, say))

        archive = await stack.enter_async_context(connect(settings))
        known, is_resumed = await _admit(archive, source, head, asked)
        if head:
            incoming = stack.enter_context(IncomingLog(archive, source, head))
            await incoming.read(0, "The copy")
        await holds.place(archive.catalog, archive.node, "restoring", "restored")
        if head:
            files = FileRestorer(archive, source, is_served=False, is_resumed=is_resumed)
            await bring(archive, source, head, incoming, stack.enter_context(files), progress)
            await archive.catalog.write(_forget_losses)
            await files.record_lost()
        if not state:
            say(_NO_PRIVATE_STATE)
        await archive.catalog.write(partial(_finish, settings, asked, state))
        await holds.change(
            archive.catalog, archive.node, lambda tx: recorded.remove(tx, "restoring")
        )
        await archive.publisher.settle()
        await archive.publisher.erase()
        seq = await _seq(source, head)
        done = await Restored.of(archive, seq - known)
        if newest and newest != head:
            try:
                done.undestroyed = await until.count_destroyed_later(archive, source, newest, seq)
            except BrokenLog:
                say(_LATER_LOG_LOST)
        return done


async def _seq(source: CopySet, head: Cid | None) -> int:
    return (await read_commit(source.fetch, head))[1].seq if head else 0


async def _admit(
    archive: Archive, source: CopySet, head: Cid | None, asked: RestoreRequest
) -> tuple[int, bool]:
    """Refuse a store that must not be restored into.

    Return how many commits it has, and whether its node may have blocks.
    """
    await archive.check_node()
    async with cross_process_lock(archive.catalog.database):
        if not await archive.publisher.lead():
            raise Conflict("A server is running on this store. Restore into a new folder.")
        await bucket_store.claim(archive.settings, archive.catalog)
        await archive.node.prepare()
        await reconcile(archive.catalog, archive.node, archive.files)
    ours = await archive.read(log.newest)
    is_restored = any(hold.reason == "restored" for hold in await archive.read(recorded.every))
    if not (ours or is_restored):
        people = await archive.read(actors.every)
        if (await archive.state()).last_change or people:
            raise _taken("another archive")
        return 0, False
    if ours:
        first = await archive.read(log.numbered, 1)
        if not (head and first and first.block.cid == await ancestor(source.fetch, head, 1)):
            raise _taken("another archive")
        if not await is_same_history(archive, source, head):
            raise _taken("a history that forks from the copies'")
        if ours.seq > await _seq(source, head):
            raise _taken("later changes than those to be restored")
    if not (is_restored or asked.will_take_over):  # a drill must never put the real store on hold
        raise Conflict(
            "This store holds the archive already. For a drill, give a new --data, and a new "
            "--store, --ipfs or --catalog if you use one. To restore over this store, give "
            "--take-over."
        )
    return ours.seq if ours else 0, True


def _taken(what: str) -> Conflict:
    return Conflict(
        f"This store holds {what}, and was left as it is. Give a new --data, "
        "and a new --store, --ipfs or --catalog if you use one."
    )


def _forget_losses(tx: Tx) -> None:
    """This run has looked for every block, and knows best which are lost."""
    while rows := damage.remaining(tx.sql, damage.STORE):
        damage.forget(tx.sql, damage.STORE, (row.block for row in rows))


def _finish(settings: Settings, asked: RestoreRequest, state: PrivateState | None, tx: Tx) -> None:
    if state:
        put_private(state, settings, tx)
    folders = {str(address) for address in asked.addresses if address.folder}
    for row in copy_rows.every(tx.sql):
        if row.address in folders:  # its disk has come to this machine
            copy_rows.update(tx.sql, row.name, machine=this_machine())
