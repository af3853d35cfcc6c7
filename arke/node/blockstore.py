"""The embedded node's blocks. Every call blocks.

Small blocks are rows of a SQLite file, so that many of them cost one sync. An upload of many chunks
is kept whole as a plain file named by its CID, and its leaves are rows that point into that file.
"""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node import block_table, plain_files
from arke.node.block_database import BlockDatabase
from arke.node.block_locations import BlockLocations
from arke.node.staging import LargeFile, Staging, batches, in_slices

SCRATCH = "scratch"
_BYTES_PER_TRANSACTION, _ROWS_PER_TRANSACTION = 16 << 20, 4000


class BlockStore:
    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self.files = folder / "files"
        self.scratch = folder / SCRATCH
        if not (read_only := read_only or not disk.can_write(folder)) or not folder.exists():
            disk.make_folder(self.files)
            disk.make_folder(self.scratch)
        self._table = BlockDatabase(folder, self.files, self.scratch, read_only)
        self.ping()

    def close(self) -> None:
        self._table.close()

    def ping(self) -> None:
        self.files.stat()
        self._table.read(lambda _: None, None)

    def get(self, cid: Cid) -> bytes | None:
        for _ in range(2):  # a removal may have moved the leaf, and deleted the file it was in
            match self._find(cid):
                case (_, None, _, _, bytes(data)):
                    return data
                case (_, str(name), int(start), int(size), _):
                    if (leaf := plain_files.read(self.files / name, start, size)) is not None:
                        return leaf
                case _:
                    break
        return None

    def _find(self, cid: Cid) -> block_table.Row | None:
        return self._table.read(lambda db: block_table.find(db, cid), None)

    def get_small(self, cid: Cid) -> bytes | None:
        return self._table.glance(lambda db: block_table.read_small(db, cid))

    def present(self, cids: Sequence[Cid]) -> set[Cid]:
        return self._table.read(lambda db: block_table.present(db, cids), set())

    def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found = []
        for some in in_slices(cids, block_table.BATCH_ROWS):
            small = self._table.read(
                partial(block_table.read_small_among, cids=some), dict[Cid, bytes]()
            )
            for cid in some:
                found.append(data := small.get(cid) or self.get(cid))
                if (enough := enough - len(data or b"")) < 0:
                    return found
        return found

    def has_whole(self, root: Cid) -> bool:
        waiting, seen = [root], {root}
        while waiting:
            if (row := self._find(cid := waiting.pop())) is None:
                return False
            if row[1] and not (self.files / row[1]).exists() and self.get(cid) is None:
                return False
            waiting += (links := set(Block(cid, row[4] or b"").links()) - seen)
            seen |= links
        return True

    def put(self, blocks: Sequence[Block]) -> None:
        """A leaf that belongs in a plain file is put right there, so that it is not kept twice."""

        def store(db: sqlite3.Connection) -> None:
            places = block_table.places(db, [cid for cid, _ in blocks if cid.codec == RAW])
            leaves: dict[Cid, list[tuple[int, Block]]] = {}
            for block in blocks:
                if place := places.get(block.cid):
                    leaves.setdefault(place[0], []).append((place[1], block))
            for file, some in leaves.items():
                self._insert_leaves(db, file, some)
            _insert(db, (block for block in blocks if block.cid not in places))

        self._table.write(store)

    def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        self._table.write(lambda db: self._insert_leaves(db, file, leaves))

    def _insert_leaves(
        self, db: sqlite3.Connection, file: Cid, leaves: Sequence[tuple[int, Block]]
    ) -> None:
        plain_files.write(self.files / file, ((start, leaf.data) for start, leaf in leaves))
        rows = {cid: (cid, file, start, len(data), None) for start, (cid, data) in leaves}
        block_table.store(db, rows.values())

    def take(self, staged: Staging) -> None:
        """Many small files take several transactions, so that other writers get their turn."""
        if not staged.is_in_memory:
            self.sweep()
        groups = batches(staged.small_blocks(), _BYTES_PER_TRANSACTION, _ROWS_PER_TRANSACTION)
        size = sum(staged.small.values())
        # The table and SQLite's WAL both need the space. Check first, so that no upload is half
        # stored.
        if not staged.is_in_memory:
            disk.require_room(self.files, size * 1.1 + 2 * min(size, _BYTES_PER_TRANSACTION))
        first = next(groups, [])
        if staged.large:
            self._move_in(staged.large, first)
        else:
            self.put(first)
        for group in groups:
            self.put(group)

    def sweep(self) -> None:
        for staged in Staging.abandoned(self.scratch):
            staged.close()
        for path in self.scratch.glob("*.upload"):  # as earlier releases left them
            path.unlink(missing_ok=True)
        self._table.sweep()

    def remove(self, blocks: Sequence[Cid], files: Sequence[Cid]) -> None:
        """Delete the plain files named in `files` or `blocks`, and the blocks that no remaining
        file holds.
        """
        locations = BlockLocations(self.files, self.get, blocks, files)
        locations.scan()  # the slow part, done before any writer has to wait

        def step(db: sqlite3.Connection) -> bool:
            locations.scan()
            # Commit a leaf's new location before deleting the file that it was in.
            if moved := locations.relocated_rows(db, _BYTES_PER_TRANSACTION):
                block_table.store(db, moved)
                return False
            block_table.blank(db, locations.blocks_to_delete)
            for name in locations.files_to_delete:
                (self.files / name).unlink(missing_ok=True)
            disk.sync(self.files)
            return True

        while not self._table.write(step):
            pass

    def scrub(self) -> None:
        """Leave no trace of what has been removed."""
        self.sweep()
        self._table.scrub()

    def _move_in(self, files: Sequence[LargeFile], blocks: Sequence[Block]) -> None:
        """Plain files are added and deleted only in a transaction, so a failure cannot delete
        another upload's.
        """
        new: list[Cid] = []

        def store(db: sqlite3.Connection) -> None:
            _insert(db, blocks)
            for file in files:
                block_table.store(db, _leaf_rows(file))
                _insert(db, file.interior)
            for file in files:
                if not (path := self.files / file.root.cid).exists():
                    new.append(file.root.cid)
                os.replace(file.path, path)
            disk.sync(self.files)

        def undo(_: sqlite3.Connection) -> None:
            for root in new:
                if self.get(root) is None:
                    (self.files / root).unlink(missing_ok=True)

        for file in files:
            disk.sync(file.path)
        try:
            self._table.write(store)
        except (OSError, sqlite3.Error):
            with suppress(OSError, sqlite3.Error):
                self._table.write(undo)
            raise


def _insert(db: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    block_table.store(db, ((cid, None, None, None, data) for cid, data in blocks))


def _leaf_rows(file: LargeFile) -> Iterator[block_table.Row]:
    starts = dict(zip(file.leaves, range(0, file.size, CHUNK_SIZE), strict=True))
    for cid, at in starts.items():
        yield cid, file.root.cid, at, min(CHUNK_SIZE, file.size - at), None
