"""Making a new table of blocks from what is left of the old one, and from the plain files."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE, Builder
from arke.node import block_table, plain_files
from arke.node.block_locations import leaves_of
from arke.node.sqlite_pages import Value


def salvage(draft: Path, rows: Iterable[list[Value]], files: Path) -> None:
    """Write the database `draft`. The caller syncs it."""
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db:
        for pragma in ("journal_mode = OFF", "synchronous = OFF", "secure_delete = ON"):
            db.execute(f"PRAGMA {pragma}")
        block_table.define(db)
        with db:
            for row in rows:
                with suppress(ValueError):
                    _keep(db, row, files)
            for path in files.iterdir() if files.is_dir() else ():
                with suppress(ValueError):  # not a file of ours
                    _point_into(db, path, Cid.parse(path.name))
        db.execute("PRAGMA journal_mode = WAL")


def _keep(db: sqlite3.Connection, row: list[Value], files: Path) -> None:
    match row:
        case [str(cid), None, None, None, bytes(data)] if Cid.parse(cid).matches(data):
            block_table.store(db, [(Cid(cid), None, None, None, data)])
        case [str(cid), str(name), int(start), int(size), None]:
            # The row of a deleted file says where to mend it, but must not displace a good row.
            is_new = not block_table.present(db, [Cid.parse(cid)])
            if is_new or (files / Cid.parse(name)).exists():
                block_table.store(db, [(Cid(cid), Cid.parse(name), start, size, None)])


def _point_into(db: sqlite3.Connection, path: Path, file: Cid) -> None:
    """Give a plain file the rows that it lacks. It is read only if its tree is lost."""
    leaves, size = leaves_of(partial(block_table.read_inline, db), file, set()), path.stat().st_size
    if leaves is None:
        builder, leaves = Builder(), dict[Cid, int]()
        for start, chunk in plain_files.chunks(path):
            leaves[builder.add(chunk)] = start
        if builder.finish() != file:
            return
        block_table.store(db, ((cid, None, None, None, data) for cid, data in builder.interior))
    for leaf in leaves.keys() - block_table.present(db, list(leaves)):
        length = min(CHUNK_SIZE, size - leaves[leaf])
        if length > 0:
            block_table.store(db, [(leaf, file, leaves[leaf], length, None)])
