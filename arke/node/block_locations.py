"""Finding which plain files hold the blocks of a removal. Every call blocks.

A leaf's row names only one of the files that hold it, so the others are found from their trees.
"""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.node import plain_files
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
                for leaf in self._affected.intersection(leaves):
                    self._other_locations[leaf] = name, leaves[leaf]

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
            location = self._other_locations.get(leaf)
            if location and self._holds(*location, row[1], leaf):
                moved.append((leaf, *location, row[1], None))
            elif (data := self._get(leaf)) is not None:
                moved.append((leaf, None, None, None, data))
                if (most_bytes := most_bytes - len(data)) <= 0:
                    break
        return moved

    def _holds(self, name: Cid, start: int, size: int, leaf: Cid) -> bool:
        """The other file may be damaged, or have a hole there."""
        return leaf.matches(plain_files.read(self._folder / name, start, size) or b"")

    def _contents(self, name: Cid) -> tuple[dict[Cid, int], set[Cid]]:
        """Return a plain file's leaves, each with an offset, and its interior blocks."""
        waiting, leaves, interior = [(0, name)], dict[Cid, int](), set[Cid]()
        while waiting:
            start, cid = waiting.pop()
            if cid.codec == RAW:
                leaves.setdefault(cid, start)
            elif cid not in interior:
                interior.add(cid)
                if not cid.matches(data := self._get(cid) or b""):
                    return self._leaves_by_hashing(name), interior
                with suppress(ValueError):
                    parts = unixfs.decode(Block(cid, data)).placed()
                    waiting += [(start + at, part.cid) for at, part in reversed(parts)]
        return leaves, interior

    def _leaves_by_hashing(self, name: Cid) -> dict[Cid, int]:
        """Hash the chunks of a file whose tree is damaged, or missing because of a crash."""
        return {Cid.of(chunk): start for start, chunk in plain_files.chunks(self._folder / name)}
