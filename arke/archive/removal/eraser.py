"""Removing from the node the blocks that the catalog has marked. The publisher runs this."""

import asyncio
import shutil
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

from arke.archive.derivatives.cache import PictureCache
from arke.archive.files.block_index import list_waiting
from arke.archive.files.store import Files
from arke.archive.removal import job_files
from arke.archive.resumable.folders import UploadFolders
from arke.archive.resumable.removed_files import drop_uploads
from arke.archive.search.search_index import SearchIndex
from arke.catalog import idempotent_replies, jobs
from arke.catalog.catalog import Catalog
from arke.catalog.files import removal
from arke.catalog.files.removal import PendingDeletion
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.jobs.folders import JobFolders
from arke.node.protocol import Node
from arke.settings import Settings

_FILES_AT_ONCE = 5000


@dataclass
class Eraser:
    settings: Settings
    catalog: Catalog
    node: Node
    files: Files
    pictures: PictureCache
    search: SearchIndex
    job_folders: JobFolders

    async def run(self, publish: Callable[[], Awaitable[object]]) -> None:
        """Every step may be repeated, and the catalog forgets the work only when all is done."""
        while (await self.catalog.read(read_state)).erasing:
            await list_waiting(self.files, self.catalog)
            destroyed, rows, removals = await self.catalog.write(_mark_for_deletion)
            # Publish first. The log on the node must say why a block is missing, and its head
            # must hold every block that is still needed before a pin is dropped.
            await publish()
            for forced in (False, True):
                if some := [row for row in rows if row.forced == forced]:
                    blocks, pins = (
                        [r.cid for r in some if r.is_pin == is_pin] for is_pin in (0, 1)
                    )
                    await self.node.remove(blocks, pins, forced)
            await self.pictures.purge()
            if destroyed:
                await job_files.delete_destroyed(self.job_folders, self.catalog)
                await drop_uploads(UploadFolders(self.settings), self.catalog)
                await self.search.scrub()
                await self.catalog.scrub()
                await asyncio.to_thread(wipe_old_catalogs, self.settings)
            await self.catalog.write(partial(_finish, rows, destroyed, removals))


def wipe_old_catalogs(settings: Settings) -> None:
    """The catalog that a move to PostgreSQL left is emptied, since its file marks the move."""
    if settings.moved_path.exists():
        settings.moved_path.write_bytes(b"")
    shutil.rmtree(settings.data / "rebuilding", ignore_errors=True)


def _mark_for_deletion(tx: Tx) -> tuple[list[Cid], list[PendingDeletion], int]:
    """Decide which leaves go, and drop the texts that may quote them.

    This cannot be decided at the destruction itself. A replay of the log may only later meet a
    redacted copy that shares leaves with the destroyed file.
    """
    files = removal.to_erase(tx.sql, _FILES_AT_ONCE)
    removal.mark_for_deletion(tx, removal.erased_leaves(tx.sql, files), files, forced=True)
    if files:
        idempotent_replies.forget_texts(tx.sql)
        jobs.redact_all(tx.sql)
    return files, removal.pending_deletions(tx.sql), tx.state.removals


def _finish(rows: list[PendingDeletion], destroyed: list[Cid], removals: int, tx: Tx) -> None:
    # A new removal may mean that an upload brought back a destroyed file. Then erase them again.
    removal.note_removed(tx, rows, destroyed if tx.state.removals == removals else ())
