"""Adding a recovery key. It opens the private state, whose server's key opens the older packs."""

import os
from pathlib import Path

from arke.archive.archive import Archive
from arke.catalog import copies, going_live, holds
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Conflict
from arke.model.holds import Act
from arke.packs.keys import Identity, read_key_file, write_key_file
from arke.preservation.copying.adding import check_key_place


async def add_recovery_key(archive: Archive, file: Path) -> str:
    """Return the key's public half, which is all that the store keeps."""
    await archive.read(holds.require, Act.WRITE_COPIES)
    if not (rows := await archive.read(copies.every)):
        raise Conflict("This archive has no copy. `arke copy add` makes one, and its recovery key.")
    check_key_place(archive.settings, file, rows)
    recipient = _key_in(file).recipient

    def add(tx: Tx) -> None:
        copies.add_recovery_key(tx.sql, recipient, clock.now())
        going_live.note_key_file(tx.sql, file)

    await archive.catalog.write(add)
    return recipient


def _key_in(file: Path) -> Identity:
    if not os.path.lexists(file):
        write_key_file(file, Identity.generate())
    return read_key_file(file)[0]
