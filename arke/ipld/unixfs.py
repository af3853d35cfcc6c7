"""Files, laid out as `ipfs add --cid-version=1` lays them out."""

from typing import NamedTuple

from arke.ipld import dagpb
from arke.ipld.block import Block
from arke.ipld.cid import DAG_PB, RAW, Cid

CHUNK_SIZE = 262_144
MAX_LINKS = 174

_RAW_TYPE, _FILE_TYPE = 0, 2


class Part(NamedTuple):
    cid: Cid
    size: int


class File(NamedTuple):
    """One block of a file: its own bytes, then those of each part."""

    cid: Cid
    data: bytes
    parts: list[Part]

    @property
    def size(self) -> int:
        return len(self.data) + sum(part.size for part in self.parts)


def decode(block: Block) -> File:
    """Raise ValueError unless the block is a file or a piece of one."""
    codec = block.cid.codec
    if codec == RAW:
        return File(block.cid, block.data, [])
    if codec == DAG_PB:
        links, payload = dagpb.decode(block.data)
        fields = list(dagpb.fields(payload))
        sizes = [value for number, value in fields if number == 4 and isinstance(value, int)]
        kind, data = dict(fields).get(1), dict(fields).get(2, b"")
        if kind in (_RAW_TYPE, _FILE_TYPE) and isinstance(data, bytes) and len(sizes) == len(links):
            parts = [Part(link.cid, size) for link, size in zip(links, sizes, strict=True)]
            return File(block.cid, data, parts)
    raise ValueError(f"{block.cid} is not a file")


class Builder:
    """Builds the balanced tree over a file's chunks, keeping only its interior blocks."""

    def __init__(self) -> None:
        self.interior: list[Block] = []
        self._levels: list[list[tuple[dagpb.Link, int]]] = [[]]

    def add(self, chunk: bytes) -> Cid:
        """Take the next chunk. Every chunk but the last must be CHUNK_SIZE long."""
        cid = Cid.of(chunk)
        self._push(0, dagpb.Link(cid, len(chunk)), len(chunk))
        return cid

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
        payload = dagpb.field(1, _FILE_TYPE) + dagpb.field(3, sum(sizes))
        data = dagpb.encode(links, payload + b"".join(dagpb.field(4, size) for size in sizes))
        block = Block(Cid.of(data, DAG_PB), data)
        self.interior.append(block)
        tree_size = len(data) + sum(link.tree_size for link in links)
        self._push(depth + 1, dagpb.Link(block.cid, tree_size), sum(sizes))
