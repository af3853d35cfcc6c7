"""Bringing a store up to copies that are ahead of it. A server may be running, with writes held."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.log.chain import read_commit
from arke.archive.mending import lost_files
from arke.archive.mending.lost_files import LostFile
from arke.archive.signing.key_file import KeyFile
from arke.catalog import copies as copy_rows
from arke.catalog import holds, log, private_tables
from arke.catalog.signing import keys as log_keys
from arke.catalog.transaction import Tx
from arke.copies.copy import Copy
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import Conflict
from arke.preservation.incoming_log import IncomingLog, is_same_history
from arke.preservation.private_state import PrivateState, key_in_file
from arke.preservation.restoring.copy_set import CopySet
from arke.preservation.restoring.files import FileRestorer
from arke.preservation.restoring.opening import newest_private
from arke.settings import Settings
from arke.tlog.note import Signer

logger = logging.getLogger(__name__)

_MOST_NAMED = 10_000


@dataclass
class Restored:
    head: log.Sealed | None
    new_commits: int
    lost: list[LostFile]
    undestroyed: int = 0
    """How many files are back that were destroyed after the time that was asked for."""

    @classmethod
    async def of(cls, archive: Archive, new_commits: int) -> "Restored":
        head = await archive.read(log.newest)
        return cls(head, new_commits, await lost_files.lost(archive, _MOST_NAMED))


async def catch_up(archive: Archive, copies: Sequence[Copy], progress: Progress) -> Restored:
    """Take the newer commits, their files, and the private state. Raises Conflict on a fork.

    The private state comes first, so that a catch-up which is cut off still finds a copy ahead.
    """
    await archive.publisher.settle()
    ours = await archive.read(log.newest)
    with CopySet(copies, logger.warning) as source:
        head = await source.newest(progress)
        if head and not await is_same_history(archive, source, head):
            raise Conflict("The copy's history forks from this store's, so it cannot catch up.")
        known = ours.seq if ours else 0
        new = max((await read_commit(source.fetch, head))[1].seq - known, 0) if head else 0
        async with newest_private(source.copies, logger.warning) as state:
            if state:
                await archive.catalog.write(partial(_put_own, state, archive.settings))
            if head and new:
                with (
                    IncomingLog(archive, source, head) as incoming,
                    FileRestorer(archive, source, is_served=True, is_resumed=False) as files,
                ):
                    await incoming.read(known, "The copy")
                    await bring(archive, source, head, incoming, files, progress)
                    await files.record_lost()
                if state:
                    await archive.catalog.write(state.put_openings)
    await archive.publisher.erase()
    return await Restored.of(archive, new)


async def bring(
    archive: Archive,
    source: CopySet,
    head: Cid,
    incoming: IncomingLog,
    files: FileRestorer,
    progress: Progress,
) -> None:
    """Files go first, so that no version ever names one that is still to come."""
    is_new = not await archive.read(log.with_cid, head)
    if is_new:  # the pin keeps GC from removing the blocks as they arrive
        await archive.node.put_commit(await source.fetch(head))
    await files.store(incoming, progress)
    if is_new:
        await incoming.apply(progress, is_on_node=False)
    await archive.publisher.settle()
    await list_waiting(archive.files, archive.catalog)


def _put_own(state: PrivateState, settings: Settings, tx: Tx) -> None:
    """The store stays the one that it is, even if another has written the state."""
    if private_tables.has_taken_later(tx.sql, state.written or 0):  # from another copy
        return
    store, former = copy_rows.identity(tx.sql), holds.former_ids(tx.sql)
    put_private(state, settings, tx)
    holds.add_former_ids(tx.sql, former)
    if store:
        copy_rows.set_identity(tx.sql, store)


def put_private(state: PrivateState, settings: Settings, tx: Tx) -> None:
    """The signing key goes in the file that ARKE_LOG_KEY names, or else in the catalog."""
    state.put(tx)
    for row in copy_rows.every(tx.sql):
        copy_rows.update(tx.sql, row.name, private_version=None)
    if settings.log_key and (key := log_keys.current(tx.sql)) and key.secret:
        if not settings.log_key.exists():
            KeyFile(settings.log_key).create(Signer.parse(key.secret))
        if (signer := key_in_file(settings)) and str(signer.verifier) == key.vkey:
            log_keys.save(tx.sql, key._replace(secret=None))
