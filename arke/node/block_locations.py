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
        for name in new & self.files_to_delete:
            self._leaves_of_deleted.update(self._contents(name)[0])
        self._affected |= self._leaves_of_deleted
        for name in new - self.files_to_delete:
            with suppress(ValueError):  # not a file of ours
                leaves, interior = self._contents(Cid.parse(name))
                self.blocks_to_delete.difference_update(leaves, interior)
                for leaf in self._affected.intersection(leaves):
                    self._other_locations[leaf] = name, leaves[leaf]
        self._seen |= new  # only now: a scan that meets damage is run again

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
        """If its tree is damaged, or missing because of a crash, the file's chunks are hashed."""
        interior = set[Cid]()
        if found := leaves_of(self._get, name, interior):
            return found, interior
        chunks = plain_files.chunks(self._folder / name)
        return {Cid.of(chunk): start for start, chunk in chunks}, interior


def leaves_of(
    get: Callable[[Cid], bytes | None], file: Cid, interior: set[Cid]
) -> dict[Cid, int] | None:
    """A file's leaves, each with an offset, or None if its tree is not whole.

    The blocks above the leaves are added to `interior`.
    """
    waiting, leaves = [(0, file)], dict[Cid, int]()
    while waiting:
        start, cid = waiting.pop()
        if cid.codec == RAW:
            leaves.setdefault(cid, start)
        elif cid not in interior:
            interior.add(cid)
            if not cid.matches(data := get(cid) or b""):
                return None
            with suppress(ValueError):
                parts = unixfs.decode(Block(cid, data)).placed()
                waiting += [(start + at, part.cid) for at, part in reversed(parts)]
    return leaves
