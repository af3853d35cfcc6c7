"""The embedded node's blocks. Every call blocks.

Small blocks are rows of a SQLite file, so that many of them cost one sync. An upload of many chunks
is kept whole as a plain file named by its CID, and its leaves are rows that point into that file.
"""

import errno
import os
import shutil
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node import block_table, plain_files
from arke.node.block_locations import BlockLocations
from arke.node.staging import LargeFile, Staging, abandoned, batches, in_slices

SCRATCH = "scratch"
_BYTES_PER_TRANSACTION, _ROWS_PER_TRANSACTION = 16 << 20, 4000


class BlockStore:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "blocks.sqlite"
        self.files = folder / "files"
        self.scratch = folder / SCRATCH
        self._local = threading.local()
        self._connections: list[sqlite3.Connection] = []
        self._write_lock = threading.Lock()
        disk.make_folder(self.files)
        disk.make_folder(self.scratch)
        self._writer = self._connect()
        self._writer.execute("PRAGMA cache_size = -16000")
        block_table.create(self._writer)

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, timeout=block_table.BUSY_TIMEOUT, check_same_thread=False)
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA fullfsync = ON")
        db.execute("PRAGMA secure_delete = ON")
        db.execute("PRAGMA wal_autocheckpoint = 12000")
        self._connections.append(db)
        return db

    @property
    def _db(self) -> sqlite3.Connection:
        if not hasattr(self._local, "db"):
            self._local.db = self._connect()
        connection: sqlite3.Connection = self._local.db
        return connection

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def get(self, cid: Cid) -> bytes | None:
        query = "SELECT file, start, size, data FROM blocks WHERE cid = ?"
        for _ in range(2):  # a removal may have moved the leaf, and deleted the file it was in
            match self._db.execute(query, (cid,)).fetchone():
                case (None, _, _, bytes(data)):
                    return data
                case (str(name), start, size, _):
                    if (leaf := plain_files.read(self.files / name, start, size)) is not None:
                        return leaf
                case _:
                    break
        return None

    def get_small(self, cid: Cid) -> bytes | None:
        return block_table.read_small(self._db, cid)

    def present(self, cids: Sequence[Cid]) -> set[Cid]:
        return block_table.present(self._db, cids)

    def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found = []
        for some in in_slices(cids, block_table.BATCH_ROWS):
            small = block_table.read_small_among(self._db, some)
            for cid in some:
                found.append(data := small.get(cid) or self.get(cid))
                if (enough := enough - len(data or b"")) < 0:
                    return found
        return found

    def has_whole(self, root: Cid) -> bool:
        waiting, seen = [root], {root}
        while waiting:
            cid = waiting.pop()
            query = "SELECT file, data FROM blocks WHERE cid = ?"
            row = self._db.execute(query, (cid,)).fetchone()
            if row is None:
                return False
            if row[0] and not (self.files / row[0]).exists() and self.get(cid) is None:
                return False
            waiting += (links := set(Block(cid, row[1]).links()) - seen)
            seen |= links
        return True

    def put(self, blocks: Sequence[Block]) -> None:
        """A leaf that belongs in a plain file is put right there, so that it is not kept twice."""
        with self._transaction():
            places = block_table.places(self._db, [cid for cid, _ in blocks if cid.codec == RAW])
            leaves: dict[Cid, list[tuple[int, Block]]] = {}
            for block in blocks:
                if place := places.get(block.cid):
                    leaves.setdefault(place[0], []).append((place[1], block))
            for file, some in leaves.items():
                self._insert_leaves(file, some)
            self._insert(block for block in blocks if block.cid not in places)

    def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        with self._transaction():
            self._insert_leaves(file, leaves)

    def _insert_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        plain_files.write(self.files / file, ((start, leaf.data) for start, leaf in leaves))
        rows = {cid: (cid, file, start, len(data), None) for start, (cid, data) in leaves}
        block_table.store(self._db, rows.values())

    def take(self, staged: Staging) -> None:
        """Many small files take several transactions, so that other writers get their turn."""
        if not staged.is_in_memory:
            self.sweep()
        groups = batches(staged.small_blocks(), _BYTES_PER_TRANSACTION, _ROWS_PER_TRANSACTION)
        size = sum(staged.small.values())
        # The table and SQLite's WAL both need the space. Check first, so that no upload is half
        # stored.
        needed = size * 1.1 + 2 * min(size, _BYTES_PER_TRANSACTION)
        if not staged.is_in_memory and shutil.disk_usage(self.files).free < needed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        first = next(groups, [])
        if staged.large:
            self._move_in(staged.large, first)
        else:
            self.put(first)
        for group in groups:
            self.put(group)

    def sweep(self) -> None:
        for staged in abandoned(self.scratch):
            staged.close()
        for path in self.scratch.glob("*.upload"):  # as earlier releases left them
            path.unlink(missing_ok=True)

    def remove(self, blocks: Sequence[Cid], files: Sequence[Cid]) -> None:
        """Delete the plain files named in `files` or `blocks`, and the blocks that no remaining
        file holds.
        """
        locations = BlockLocations(self.files, self.get, blocks, files)
        locations.scan()  # the slow part, done before any writer has to wait
        while True:
            with self._transaction():
                locations.scan()
                # Commit a leaf's new location before deleting the file that it was in.
                if moved := locations.relocated_rows(self._db, _BYTES_PER_TRANSACTION):
                    block_table.store(self._db, moved)
                    continue
                block_table.blank(self._db, locations.blocks_to_delete)
                for name in locations.files_to_delete:
                    (self.files / name).unlink(missing_ok=True)
                disk.sync(self.files)
                return

    def scrub(self) -> None:
        """Leave no trace of what has been removed."""
        self.sweep()
        with self._write_lock:
            block_table.scrub(self._db)

    def _move_in(self, files: Sequence[LargeFile], blocks: Sequence[Block]) -> None:
        """Plain files are added and deleted only in a transaction, so a failure cannot delete
        another upload's.
        """
        for file in files:
            disk.sync(file.path)
        new: list[Cid] = []
        try:
            with self._transaction():
                self._insert(blocks)
                for file in files:
                    block_table.store(self._db, _leaf_rows(file))
                    self._insert(file.interior)
                    if not (path := self.files / file.root.cid).exists():
                        new.append(file.root.cid)
                    os.replace(file.path, path)
                disk.sync(self.files)
        except (OSError, sqlite3.Error):
            with suppress(OSError, sqlite3.Error), self._transaction():
                for root in new:
                    if self.get(root) is None:
                        (self.files / root).unlink(missing_ok=True)
            raise

    def _insert(self, blocks: Iterable[Block]) -> None:
        block_table.store(self._db, ((cid, None, None, None, data) for cid, data in blocks))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """All writes share one connection, because a write empties the page cache of every other
        connection.
        """
        own, self._local.db = self._db, self._writer
        try:
            with self._write_lock, self._writer:
                self._writer.execute("BEGIN IMMEDIATE")
                yield
        finally:
            self._local.db = own


def _leaf_rows(file: LargeFile) -> Iterator[block_table.Row]:
    starts = dict(zip(file.leaves, range(0, file.size, CHUNK_SIZE), strict=True))
    for cid, at in starts.items():
        yield cid, file.root.cid, at, min(CHUNK_SIZE, file.size - at), None
