"""Finding which plain files hold the blocks of a removal. Every call blocks.

A leaf's row names only one of the files that hold it, so the others are found from their trees.
"""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.block_table import Row


class BlockLocations:
    def __init__(
        self,
        folder: Path,
        get: Callable[[Cid], bytes | None],
        blocks: Sequence[Cid],
        files: Sequence[Cid],
    ) -> None:
        self._folder, self._get = folder, get
        self.files_to_delete = {*files, *blocks}
        """The names of the plain files to delete. Some may not exist."""
        self.blocks_to_delete = set(blocks)
        """The blocks that were asked for, except those found in a file that stays."""
        self._seen: set[Cid] = set()
        self._leaves_of_deleted: set[Cid] = set()
        self._other_locations: dict[Cid, tuple[Cid, int]] = {}
        self._affected = set(blocks)

    def scan(self) -> None:
        """Read the plain files that have appeared since the last scan."""
        new = {Cid(path.name) for path in self._folder.iterdir()} - self._seen
        self._seen |= new
        for name in new & self.files_to_delete:
            self._leaves_of_deleted.update(self._contents(name)[0])
        self._affected |= self._leaves_of_deleted
        for name in new - self.files_to_delete:
            with suppress(ValueError):  # not a file of ours
                leaves, interior = self._contents(Cid.parse(name))
                self.blocks_to_delete.difference_update(leaves, interior)
                for number, leaf in enumerate(leaves):
                    if leaf in self._affected:
                        self._other_locations[leaf] = name, number * CHUNK_SIZE

    def relocated_rows(self, db: sqlite3.Connection, most_bytes: int) -> list[Row]:
        """Return new rows for leaves that stay, but whose rows point into a file that is being
        deleted.

        It stops after copying about `most_bytes`, so call it again until it returns nothing.
        """
        moved: list[Row] = []
        for leaf in self._leaves_of_deleted - self.blocks_to_delete:
            row = db.execute("SELECT file, size FROM blocks WHERE cid = ?", (leaf,)).fetchone()
            if not row or row[0] not in self.files_to_delete:
                continue
            if location := self._other_locations.get(leaf):
                moved.append((leaf, *location, row[1], None))
            elif (data := self._get(leaf)) is not None:
                moved.append((leaf, None, None, None, data))
                if (most_bytes := most_bytes - len(data)) <= 0:
                    break
        return moved

    def _contents(self, name: Cid) -> tuple[list[Cid], list[Cid]]:
        """Return a plain file's leaves in order, and its interior blocks."""
        level, interior = [name], list[Cid]()
        while level[0].codec != RAW:  # all leaves are equally deep
            interior += level
            blocks = [Block(cid, self._get(cid) or b"") for cid in level]
            if not all(cid.matches(data) for cid, data in blocks):
                return list(self._leaves_by_hashing(name)), interior
            if not (level := [link for block in blocks for link in block.links()]):
                break
        return level, interior

    def _leaves_by_hashing(self, name: Cid) -> Iterator[Cid]:
        """Hash the chunks of a file whose tree is damaged, or missing because of a crash."""
        with suppress(FileNotFoundError), open(self._folder / name, "rb") as file:
            while chunk := file.read(CHUNK_SIZE):
                yield Cid.of(chunk)
