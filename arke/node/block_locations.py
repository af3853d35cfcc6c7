"""Which plain files hold the blocks that a removal concerns. Every call blocks.

A leaf's row names only one of the files that hold it, so the others are found from their trees.
"""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.rows import Row


class BlockLocations:
    def __init__(
        self,
        folder: Path,
        get: Callable[[Cid], bytes | None],
        blocks: Sequence[Cid],
        files: Sequence[Cid],
    ) -> None:
        self._folder, self._get = folder, get
        self.going = {*files, *blocks}
        """The names of the plain files to delete, if there are such."""
        self.unheld = set(blocks)
        """The blocks to delete: those asked for that no staying file is seen to hold."""
        self._seen: set[Cid] = set()
        self._leaving: set[Cid] = set()
        self._homes: dict[Cid, tuple[Cid, int]] = {}
        self._concerned = set(blocks)

    def look(self) -> None:
        """Take in the files that have come since the last look."""
        new = {Cid(path.name) for path in self._folder.iterdir()} - self._seen
        self._seen |= new
        for name in new & self.going:
            self._leaving.update(self._contents(name)[0])
        self._concerned |= self._leaving
        for name in new - self.going:
            with suppress(ValueError):  # not a file of ours
                leaves, interior = self._contents(Cid.parse(name))
                self.unheld.difference_update(leaves, interior)
                for number, leaf in enumerate(leaves):
                    if leaf in self._concerned:
                        self._homes[leaf] = name, number * CHUNK_SIZE

    def moves(self, db: sqlite3.Connection, most_bytes: int) -> list[Row]:
        """New rows for some of the leaves that stay, but whose rows point into a file that goes."""
        moved: list[Row] = []
        for leaf in self._leaving - self.unheld:
            row = db.execute("SELECT file, size FROM blocks WHERE cid = ?", (leaf,)).fetchone()
            if not row or row[0] not in self.going:
                continue
            if home := self._homes.get(leaf):
                moved.append((leaf, *home, row[1], None))
            elif (data := self._get(leaf)) is not None:
                moved.append((leaf, None, None, None, data))
                if (most_bytes := most_bytes - len(data)) <= 0:
                    break
        return moved

    def _contents(self, name: Cid) -> tuple[list[Cid], list[Cid]]:
        """A plain file's leaves, in order, and its other blocks."""
        level, interior = [name], list[Cid]()
        while level[0].codec != RAW:  # all leaves are equally deep
            interior += level
            blocks = [Block(cid, self._get(cid) or b"") for cid in level]
            if not all(cid.matches(data) for cid, data in blocks):
                return list(self._hashed(name)), interior
            if not (level := [link for block in blocks for link in block.links()]):
                break
        return level, interior

    def _hashed(self, name: Cid) -> Iterator[Cid]:
        """For a file whose tree is damaged, or was never stored because of a crash."""
        with suppress(FileNotFoundError), open(self._folder / name, "rb") as file:
            while chunk := file.read(CHUNK_SIZE):
                yield Cid.of(chunk)
