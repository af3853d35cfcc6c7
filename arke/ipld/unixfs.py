"""Files, laid out as `ipfs add --cid-version=1` lays them out."""

from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple

from arke.ipld import dagpb
from arke.ipld.block import Block
from arke.ipld.cid import DAG_PB, RAW, Cid

CHUNK_SIZE = 262_144
MAX_LINKS = 174

_RAW_TYPE, _FILE_TYPE, _SHARD_TYPE = 0, 2, 5
_TYPE, _DATA, _FILESIZE, _BLOCKSIZE, _FANOUT = 1, 2, 3, 4, 6
_FULL_SIZES = {CHUNK_SIZE * MAX_LINKS**height for height in range(6)}


class NotAFile(ValueError):
    pass


class FilePart(NamedTuple):
    cid: Cid
    size: int


class File(NamedTuple):
    """One block of a file: its own bytes, then those of each part."""

    cid: Cid
    data: bytes
    parts: list[FilePart]

    @property
    def size(self) -> int:
        return len(self.data) + sum(part.size for part in self.parts)

    @property
    def is_usual(self) -> bool:
        """Whether its parts have the sizes that a `Builder` gives them."""
        if self.data or not 2 <= len(self.parts) <= MAX_LINKS:
            return False
        *full, last = (part.size for part in self.parts)
        return full[0] in _FULL_SIZES and len(set(full)) == 1 and 0 < last <= full[0]

    def placed(self) -> list[tuple[int, FilePart]]:
        """Each part, with the offset in the file at which it starts."""
        starts = accumulate((part.size for part in self.parts), initial=len(self.data))
        return list(zip(starts, self.parts, strict=False))


def decode(block: Block) -> File:
    """Read a file or a piece of one. Raise NotAFile, or ValueError if it contradicts itself."""
    if block.cid.codec == RAW:
        return File(block.cid, block.data, [])
    links, fields = _node(block)
    last = dict(fields)
    if last.get(_TYPE) not in (_RAW_TYPE, _FILE_TYPE):
        raise NotAFile(f"{block.cid} is not a file")
    data, given = last.get(_DATA, b""), [value for number, value in fields if number == _BLOCKSIZE]
    sizes = [size for size in given if isinstance(size, int)]
    if not isinstance(data, bytes) or not len(links) == len(given) == len(sizes):
        raise ValueError("its blocksizes do not match its links")
    file = File(block.cid, data, list(map(FilePart, (link.cid for link in links), sizes)))
    if last.get(_FILESIZE, len(data)) != file.size:
        raise ValueError(f"its filesize is not the {file.size:,} bytes that it holds")
    return file


def shards(block: Block) -> list[Cid]:
    """The child shards of a sharded (HAMT) directory. Any other block has none."""
    links, fields = _node(block)
    kind, fanout = map(dict(fields).get, (_TYPE, _FANOUT))
    if kind != _SHARD_TYPE or not isinstance(fanout, int):
        return []
    # Every link's name starts with its bucket in hexadecimal. A shard's name has nothing more.
    return [link.cid for link in links if len(link.name) == len(f"{fanout - 1:X}")]


def _node(block: Block) -> tuple[list[dagpb.Link], list[tuple[int, int | bytes]]]:
    with suppress(ValueError):
        if block.cid.codec == DAG_PB:
            links, payload = dagpb.decode(block.data)
            return links, list(dagpb.fields(payload))
    return [], []


class Builder:
    """Builds the balanced tree over a file's chunks, keeping only its interior blocks."""

    def __init__(self) -> None:
        self.interior: list[Block] = []
        self._levels: list[list[tuple[dagpb.Link, int]]] = [[]]

    def add(self, chunk: bytes) -> Cid:
        """Take the next chunk. Every chunk but the last must be CHUNK_SIZE long."""
        self.add_leaf(cid := Cid.of(chunk), len(chunk))
        return cid

    def add_leaf(self, cid: Cid, size: int) -> None:
        """Like `add`, for a chunk that is hashed already."""
        self._push(0, dagpb.Link(cid, size), size)

    def finish(self) -> Cid:
        if not self._levels[0]:
            self.add(b"")
        depth = 0
        while depth < len(self._levels) - 1 or len(self._levels[depth]) > 1:
            self._close(depth)
            depth += 1
        return self._levels[depth][0][0].cid

    def _push(self, depth: int, link: dagpb.Link, size: int) -> None:
        if depth == len(self._levels):
            self._levels.append([])
        if len(self._levels[depth]) == MAX_LINKS:
            self._close(depth)
        self._levels[depth].append((link, size))

    def _close(self, depth: int) -> None:
        links, sizes = zip(*self._levels[depth], strict=True)
        self._levels[depth] = []
        payload = dagpb.field(_TYPE, _FILE_TYPE) + dagpb.field(_FILESIZE, sum(sizes))
        data = dagpb.encode(
            links, payload + b"".join(dagpb.field(_BLOCKSIZE, size) for size in sizes)
        )
        block = Block(Cid.of(data, DAG_PB), data)
        self.interior.append(block)
        tree_size = len(data) + sum(link.tree_size for link in links)
        self._push(depth + 1, dagpb.Link(block.cid, tree_size), sum(sizes))
