"""Recording an upload in the catalog, and checking that no removal has taken it since.

An upload is recorded before the node gets it. So a hidden file is never on the node unguarded, and
no removal takes a block that an upload needs.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.block_index import ROWS_AT_ONCE
from arke.archive.gate import block_access
from arke.catalog import damage
from arke.catalog.access.row_filter import seen_by
from arke.catalog.files import blocks, removal, uploads, uses
from arke.catalog.files.uploads import UploadRow
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import Viewer
from arke.model.errors import ArkeError, Busy, Destroyed

Pins = Mapping[Cid, Cid | None]


class RemovalInProgress(Busy):
    def __init__(self, message: str = "", /, **details: object) -> None:
        super().__init__(message or "Files are being removed from the node. Try again shortly.")


async def record_and_store(
    archive: Archive,
    viewer: Viewer,
    pins: Callable[[], Awaitable[Pins]],
    rows: Sequence[tuple[Cid, Cid]],
    store: Callable[[], Awaitable[object]],
    hidden: bool,
    meant_for: str = "",
) -> None:
    """Record files, and then store them.

    `pins` gives each file with the pin that `store` will make. `rows` pairs each file with each of
    its blocks. A contributor's upload is always hidden, since it may make nothing public.
    """
    catalog, org, actor = archive.catalog, viewer.org or "", viewer.actor or ""
    hidden |= viewer.is_contributor
    deadline = time.monotonic() + archive.settings.node_timeout
    while True:
        now, held = clock.now(), await pins()
        sent = [
            UploadRow(file, org, pin or "", int(hidden), now, meant_for, actor)
            for file, pin in held.items()
        ]
        try:
            removals = await catalog.write(partial(_record, viewer, sent, rows[:ROWS_AT_ONCE]))
            for at in range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE):
                await catalog.write(partial(_record, viewer, [], rows[at : at + ROWS_AT_ONCE]))
            break
        except RemovalInProgress:
            if time.monotonic() > deadline:
                raise
            await asyncio.sleep(0.1)
    await store()
    state, is_damaged = await catalog.read(lambda sql: (read_state(sql), damage.any_remains(sql)))
    if is_damaged:
        await archive.mender.note_stored({*held, *(block for _, block in rows)})
    if state.removals != removals:
        removals, fault = await catalog.write(partial(_look_again, viewer, sent))
        if fault:
            raise fault
    archive.files.recent.add(actor, held, removals)


def _record(viewer: Viewer, sent: list[UploadRow], rows: Sequence[tuple[Cid, Cid]], tx: Tx) -> int:
    files = [upload.file for upload in sent]
    if tx.state.removals:
        block_access.refuse_destroyed(seen_by(tx.sql, viewer), files)
    if tx.state.erasing and removal.pending_deletion_among(
        tx.sql, [*files, *(block for _, block in rows)]
    ):
        raise RemovalInProgress
    uploads.add(tx.sql, sent)
    blocks.add(tx.sql, rows)
    return tx.state.removals


def _look_again(viewer: Viewer, sent: list[UploadRow], tx: Tx) -> tuple[int, ArkeError | None]:
    """Check the files again, since something was removed while they were being stored."""
    sql, files = tx.sql, {upload.file for upload in sent}
    try:
        block_access.refuse_destroyed(seen_by(sql, viewer), files)
    except Destroyed as error:
        removal.ask_to_erase(tx, removal.destroyed(sql, files))
        return 0, error
    swept = uses.unnamed(sql, files) - {u.file for u in uploads.of_files(sql, files)}
    uploads.add(sql, (upload for upload in sent if upload.file in swept))
    blocks.ask_to_list(sql, swept)
    return tx.state.removals, RemovalInProgress() if swept else None


def check_still_there(tx: Tx, files: Collection[Cid], removals: int) -> None:
    """Raise Removing if a file that was checked at that count of removals may have gone since."""
    is_stale = tx.state.removals != removals
    unnamed = uses.unnamed(tx.sql, files) if is_stale or tx.state.erasing else ()
    if unnamed and (
        is_stale or removal.pending_deletion_among(tx.sql, blocks.of_files(tx.sql, unnamed))
    ):
        raise RemovalInProgress
