"""Rebuilding the catalog from the node. The old catalog stays until the new one is complete."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any

from arke.archive import bucket_store
from arke.archive.archive import Archive
from arke.archive.files.block_index import list_waiting
from arke.archive.files.reader import Damaged
from arke.archive.log import holds
from arke.archive.log.catch_up import catch_up, cross_process_lock
from arke.archive.log.chain import ancestor, read_commit, read_head
from arke.archive.startup import assemble, open_database
from arke.catalog import idempotent_replies, jobs, log
from arke.catalog.access import actors
from arke.catalog.engine import bulk_load
from arke.catalog.engine.database import Database, Sql
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.files import blocks, removal, uploads
from arke.catalog.files.removal import PendingDeletion
from arke.catalog.files.uploads import UploadRow
from arke.catalog.idempotent_replies import KeptReply
from arke.catalog.signing import keys as log_keys
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance, Progress
from arke.model.errors import CatalogError, Conflict, NodeError
from arke.preservation.adopt_tips import Adoption
from arke.preservation.private_state import PrivateState
from arke.preservation.verify.findings import Finding, lost_block
from arke.settings import Settings

_NO_SIGNING_KEY = (
    "Warning: no signing key could be kept, so a new one will sign the log. To go on with an old "
    "one, name its backup in ARKE_LOG_KEY, or restore from a copy."
)


@dataclass
class CarriedOver:
    """What the log does not hold: the private state, and the work that is unfinished."""

    private: PrivateState
    uploads: list[UploadRow] = field(default_factory=list)
    pending_deletions: list[PendingDeletion] = field(default_factory=list)
    kept_replies: list[tuple[KeptReply, bytes]] = field(default_factory=list)
    saved_jobs: list[jobs.SavedJobs] = field(default_factory=list)

    @property
    def actors(self) -> int:
        return len(actors.every(self.private.sql))

    def take(self, sql: Sql) -> None:
        self.private.take(sql)
        self.uploads += uploads.every(sql)
        self.pending_deletions += (row for row in removal.pending_deletions(sql) if not row.forced)
        self.kept_replies += idempotent_replies.lasting(sql)
        self.saved_jobs.append(jobs.save(sql))

    def restore(self, tx: Tx) -> None:
        files = {upload.file for upload in self.uploads}
        files -= removal.destroyed(tx.sql, files).keys()
        uploads.add(tx.sql, (upload for upload in self.uploads if upload.file in files))
        blocks.ask_to_list(tx.sql, files)
        unneeded = removal.unneeded(tx.sql, [row.cid for row in self.pending_deletions])
        removal.add_pending_deletions(
            tx, [row for row in self.pending_deletions if row.cid in unneeded]
        )
        self.private.put(tx)
        idempotent_replies.restore(tx.sql, self.kept_replies)
        for saved in self.saved_jobs:
            jobs.restore(tx.sql, saved)


async def rebuild(
    settings: Settings,
    discard: bool,
    say: Callable[[str], None],
    progress: Progress,
) -> dict[str, Any]:
    """`discard` gives up the writes that the old catalog has and the node's log will never have."""
    database = open_database(settings)
    async with cross_process_lock(database), AsyncExitStack() as stack:
        carried = CarriedOver(stack.enter_context(PrivateState.open()))
        await _retire(settings, database, carried, discard, say)
        is_move = settings.catalog_url and not carried.actors and settings.sqlite_path.exists()
        if is_move:
            await _retire(settings, Sqlite(settings.sqlite_path), carried, discard, say)
        with database.replacement() as draft:
            async with assemble(settings, draft) as new:
                result = await _fill(new, carried, progress)
                kept_key = await new.read(log_keys.current)
                if result["head"] and not (kept_key or settings.log_key):
                    say(_NO_SIGNING_KEY)
                await new.search.discard()
        if is_move:  # Otherwise a later rebuild could bring back a key that has since been revoked.
            settings.sqlite_path.replace(settings.moved_path)
        return result


async def _retire(
    settings: Settings,
    database: Database,
    carried: CarriedOver,
    discard: bool,
    say: Callable[[str], None],
) -> None:
    async with assemble(settings, database) as old:
        if not await old.publisher.lead():
            raise Conflict("A server is running on this store. Stop it first.")
        try:
            await old.catalog.migrate()
            await old.catalog.read(carried.take)
            await old.check_node(may_take=True)
            if not discard:
                await _publish_remaining(old)
            elif await old.catalog.read(log.published) and not await read_head(
                old.node, old.catalog
            ):
                raise NodeError(
                    "The node has no log, so all would be discarded. Check --store or --ipfs."
                )
        except CatalogError as error:
            if not error.details.get("damaged"):
                raise
            say(f"Warning: the old catalog is damaged. {carried.actors} keys could be kept.")


async def _publish_remaining(old: Archive) -> None:
    """Make sure that the node has every write that the old catalog has."""
    state, newest = await old.catalog.read(read_state), await old.catalog.read(log.newest)
    head = await read_head(old.node, old.catalog)
    if head and not await old.catalog.read(log.with_cid, head):
        is_sealed = state.last_change == (newest.last_change if newest else 0)
        if is_sealed and (
            not newest or newest.block.cid == await ancestor(old.files.fetch, head, newest.seq)
        ):
            return
        raise NodeError(
            "The catalog has writes that the node's log, which another server wrote, does not. "
            "If the node is the right one, copy out what you need; --discard then gives them up."
        )
    await old.publisher.publish()


async def _fill(new: Archive, carried: CarriedOver, progress: Progress) -> dict[str, Any]:
    def note(file: Cid, error: Damaged) -> None:
        lost.append(lost_block(error, file))

    await new.catalog.migrate()
    await bucket_store.claim(new.settings, new.catalog, may_take=True)
    await new.catalog.write(bulk_load.begin)
    await new.publisher.lead()
    lost: list[Finding] = []
    if head := await read_head(new.node, new.catalog):
        await catch_up(
            new.catalog,
            new.node,
            new.files,
            head,
            await _begin_progress(new, head, carried, progress),
            note,
        )
    await new.catalog.write(bulk_load.end)
    if head:
        await new.publisher.publish()
    adoption, replayed = Adoption(new, progress), (await new.state()).published
    await adoption.run()  # which checks every tip so far
    await new.catalog.write(lambda tx: log.note_tips_written(tx, replayed))
    await new.publisher.write_lagging_tips()
    await list_waiting(new.files, new.catalog)
    await new.catalog.write(carried.restore)
    await holds.adopt_from_node(new.catalog, new.node)
    await list_waiting(new.files, new.catalog)
    state, newest = await new.catalog.read(read_state), await new.catalog.read(log.newest)
    return {
        "head": newest.block.cid if newest else None,
        "commits": newest.seq if newest else 0,
        "entities": state.entities,
        "adopted": adoption.adopted,
        "broken": adoption.broken,
        "findings": [finding.as_json() for finding in lost],
    }


async def _begin_progress(
    new: Archive, head: Cid, carried: CarriedOver, progress: Progress
) -> Advance:
    """Count progress in changes if their number is known, since commits vary in size."""
    if carried.private.changes:
        return progress.begin("changes", carried.private.changes)
    advance = progress.begin("commits", (await read_commit(new.files.fetch, head))[1].seq)
    return lambda _changes: advance(1)
