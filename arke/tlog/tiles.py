"""tlog-tiles: every eighth level of the tree in runs of 256 hashes, and the entries beside them."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from arke.tlog.merkle import Subtrees, node_hash

HEIGHT, WIDTH, HASH_BYTES = 8, 256, 32

_INDEX = re.compile(r"(?!x000)((?:x[0-9]{3}/){0,5}[0-9]{3})(?:\.p/([1-9][0-9]{0,2}))?")


class Tile(NamedTuple):
    """A tile's position. A bundle of entries has the same position as its tile of level 0."""

    level: int
    number: int
    width: int = WIDTH

    @classmethod
    def parse(cls, level: str, rest: str) -> "Tile":
        """`rest` is `<N>[.p/<W>]`."""
        found = _INDEX.fullmatch(rest)
        if not (found and re.fullmatch("[1-5]?[0-9]|6[0-3]", level) and int(found[2] or 1) < WIDTH):
            raise ValueError("that is not the path of a tile")
        return cls(int(level), int(re.sub("[x/]", "", found[1])), int(found[2] or WIDTH))

    @classmethod
    def in_tree(cls, level: int, number: int, size: int) -> "Tile":
        """Return the tile with the width that it has in a tree of `size` leaves."""
        return cls(level, number, min((size >> HEIGHT * level) - number * WIDTH, WIDTH))

    @property
    def end(self) -> int:
        """The size of the smallest tree that contains this tile."""
        return self.number * WIDTH + self.width << HEIGHT * self.level

    @property
    def place(self) -> str:
        """`<N>[.p/<W>]`"""
        groups = [group.zfill(3) for group in f"{self.number:,}".split(",")]
        partial = f".p/{self.width}" if self.width < WIDTH else ""
        return "".join(f"x{group}/" for group in groups[:-1]) + groups[-1] + partial


def root_of_hashes(hashes: bytes) -> bytes:
    """Return the root hash of adjacent hashes, whose number must be a power of two."""
    row = [hashes[at : at + HASH_BYTES] for at in range(0, len(hashes), HASH_BYTES)]
    while len(row) > 1:
        row = list(map(node_hash, row[::2], row[1::2]))
    return row[0]


def subtrees(tile: Callable[[int, int], bytes]) -> Subtrees:
    """Make a reader of subtree hashes from `tile(level, number)`, which is called once for each
    tile.
    """
    tile = cache(tile)

    @cache
    def read(height: int, index: int) -> bytes:
        level, above = divmod(height, HEIGHT)
        number, first = divmod(index << above, WIDTH)
        run = tile(level, number)[first * HASH_BYTES : (first + (1 << above)) * HASH_BYTES]
        if len(run) != HASH_BYTES << above:
            raise ValueError(f"tile {level}/{number} is too short")
        return root_of_hashes(run)

    return read


def extend(
    tile: Callable[[int, int], bytes], size: int, leaves: bytes
) -> Iterator[tuple[int, int, bytes]]:
    """Yield the level, number and content of each tile that changes when these leaf hashes are
    added.
    """
    level, step = 0, WIDTH * HASH_BYTES
    while leaves:
        number, width = divmod(size >> HEIGHT * level, WIDTH)
        row = (tile(level, number)[: width * HASH_BYTES] if width else b"") + leaves
        contents = [row[at : at + step] for at in range(0, len(row), step)]
        yield from ((level, n, content) for n, content in enumerate(contents, number))
        leaves = b"".join(root_of_hashes(content) for content in contents if len(content) == step)
        level += 1


def bundle(entries: Iterable[bytes]) -> bytes:
    return b"".join(len(entry).to_bytes(2) + entry for entry in entries)


def unbundle(data: bytes) -> list[bytes]:
    entries, at = [], 0
    while at < len(data):
        start, at = at + 2, at + 2 + int.from_bytes(data[at : at + 2])
        if at > len(data):
            raise ValueError("a bundle of entries is cut short")
        entries.append(data[start:at])
    return entries
